"""A shorter way through numba's compiler, which speeds up a first run.

numba optimizes every function together with all that it calls, twice, and makes machine code of
it. A routine five calls deep is so compiled five times, though only the kernel's copy ever runs.
Here a routine stays as it was lowered, and a kernel is optimized once.
"""

import contextlib
import types
from collections.abc import Callable, Iterator, Mapping, Sequence

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_machinery import PassManager
from numba.core.types import Dispatcher, Type, unliteral
from numba.core.typing import Context, Signature

# The methods replaced here are private to numba. Releases that were not tried go its own way.
_TRIED = (0, 62) <= numba.version_info.short <= (0, 68)
_STACK_SLOTS = 2**17
# Passes for closures, array expressions and dead code, each of which walks the whole function.
_NEEDLESS = {"inline_closure_likes", "nopython_rewrites", "dead_branch_prune"}
_signatures: dict[tuple[object, tuple[Type, ...]], Signature] = {}


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: llvm.ModuleRef) -> None:
        ll_module.data_layout = self._codegen._data_layout


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(opt=2, loop_vectorize=False)
        passes.run(self._final_module, builder)


class _RoutineLibrary(_Library):
    def _optimize_final_module(self) -> None:
        """Sets the code aside for its callers. What is left to load is the pointers to Python
        environments, which numba fills in."""
        code = self._final_module
        for function in code.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        pointers = self._codegen._create_empty_module(self.name)
        for variable in code.global_variables:
            if variable.linkage == llvm.Linkage.common:
                pointer = ir.GlobalVariable(pointers, ir.IntType(8).as_pointer(), variable.name)
                pointer.linkage, pointer.initializer = "common", pointer.value_type(None)
        self._shared_module, self._final_module = code, llvm.parse_assembly(str(pointers))


@contextlib.contextmanager
def _remembered_calls(context: Context) -> Iterator[None]:
    """numba tries every overload of an operator anew at each use, and compiles a routine anew for
    each literal argument. Here each call is resolved once, and a routine's without literals."""
    if "resolve_function_type" in vars(context):  # a routine within a kernel
        yield
        return
    resolve = context.resolve_function_type

    def remembered(
        function: Type, arguments: Sequence[Type], keywords: Mapping[str, Type]
    ) -> Signature:
        if isinstance(function, Dispatcher):
            arguments = tuple(map(unliteral, arguments))
        if keywords:
            return resolve(function, arguments, keywords)
        key = function, tuple(arguments)
        if key not in _signatures:
            _signatures[key] = resolve(function, arguments, keywords)
        return _signatures[key]

    context.resolve_function_type = remembered  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        del context.resolve_function_type


class _KernelCompiler(Compiler):
    library_class: type[_Library] = _KernelLibrary

    def define_pipelines(self) -> list[PassManager]:
        (manager,) = super().define_pipelines()
        manager.passes = [each for each in manager.passes if each[0].name() not in _NEEDLESS]
        manager.finalize()
        return [manager]

    def compile_extra(self, func: types.FunctionType) -> CompileResult:
        self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        with _remembered_calls(self.state.typingctx):
            return _with_room(super().compile_extra, func)


class _RoutineCompiler(_KernelCompiler):
    library_class = _RoutineLibrary


def _with_room(
    compile_: Callable[[types.FunctionType], CompileResult], function: types.FunctionType
) -> CompileResult:
    return compile_(function)


# CPython keeps frames in blocks of 16 kB, and maps and unmaps one whenever a recursion crosses
# its edge, as the compiler's does all the time. One large frame leaves room beneath it.
_with_room.__code__ = _with_room.__code__.replace(co_stacksize=_STACK_SLOTS)

KERNEL = _KernelCompiler if _TRIED else Compiler
ROUTINE = _RoutineCompiler if _TRIED else Compiler

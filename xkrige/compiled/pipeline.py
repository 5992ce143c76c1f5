"""A shorter way through numba's compiler, which takes a third off the time of a first run.

numba optimizes every function together with all that it calls, twice, and makes machine code of
it. A routine five calls deep is so compiled five times, though only the kernel's copy ever runs.
Here a routine stays as it was lowered, and a kernel is optimized once.
"""

import types
from collections.abc import Callable

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult

# The methods replaced here are private to numba. Releases that were not tried go its own way.
_TRIED = (0, 62) <= numba.version_info.short <= (0, 68)
_STACK_SLOTS = 2**17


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


class _KernelCompiler(Compiler):
    library_class: type[_Library] = _KernelLibrary

    def compile_extra(self, func: types.FunctionType) -> CompileResult:
        self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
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

"""The covariance of two variables' cokriging errors, as a layer."""

from dataclasses import dataclass, field, replace

from xkrige.compiled.jit import Array
from xkrige.methods.predictor import Layers
from xkrige.solve.joint_columns import JointColumns, error_covariance
from xkrige.solve.observations import Targets


@dataclass(eq=False)
class CovariancePredictor:
    """Its targets have the first variable's terms, and then the `other`'s."""

    columns: JointColumns
    other: int
    pointwise: bool = False
    depth: int = 3
    sizes: dict[str, tuple[int, ...]] = field(default_factory=lambda: {"covariance": ()})

    def prepare(self) -> None:
        self.columns.prepare()

    def predict(self, targets: Targets, steps: Array) -> Layers:
        joint, first = self.columns.joint, self.columns.number
        terms = joint.variables[first].samples.trend.shape[1]
        own = [
            replace(targets, trend=part)
            for part in (targets.trend[:, :terms], targets.trend[:, terms:])
        ]
        return {"covariance": error_covariance(joint, (first, self.other), own)[None]}

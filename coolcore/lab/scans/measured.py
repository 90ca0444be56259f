"""The base of the records that hold measured columns, which users may also build by hand."""

import numpy as np

from coolcore.base.errors import InputError
from coolcore.base.results import Result, result


@result
class Measured(Result):
    """``columns`` names x, y and the error of y. Each is copied, since a result's arrays are made read-only."""

    def __post_init__(self) -> None:
        sizes = {}
        for name in self.columns:
            if (given := getattr(self, name)) is None and name == self.columns[-1]:
                continue
            try:
                values = None if np.iscomplexobj(given) else np.array(given, dtype=float)
            except (TypeError, ValueError, OverflowError):
                values = None
            if values is None or values.ndim != 1:
                raise InputError(f"{name} must be a flat list or array of real numbers.")
            sizes[name] = len(values)
            object.__setattr__(self, name, values)
        if len(set(sizes.values())) > 1:
            listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
            raise InputError(f"The columns must have one value for each point, but {listed}.")
        super().__post_init__()

    def check_for_fit(self) -> None:
        """Refuse values that no fit can use. A reader leaves none, but a record built by hand may hold them."""
        for name in self.columns:
            if (values := getattr(self, name)) is not None and not np.isfinite(values).all():
                raise InputError(f"{name} holds a value that is not finite. Leave that point out.")
        if values is not None and not (values > 0).all():
            raise InputError(
                "The error column holds a value that is not above zero. Correct it, or use no error column."
            )

"""How detection falls with the distance from an animal's activity centre (Efford 2004), in NumPy or JAX."""

from typing import Any

FUNCTIONS = ("halfnormal", "exponential", "hazard-rate", "hazard-halfnormal")
DETECTORS = ("multi", "single", "proximity", "count")


def intercept_of(function: str) -> str:
    """The chance of detection at the centre, or for a function of the hazard, the hazard there."""
    return "lambda0" if function == "hazard-halfnormal" else "g0"


def log_shape(function: str, squares: Any, sigma: Any, z: Any = None) -> Any:
    """The log of detection at these squared distances, over that at the centre.

    It is -d²/2σ² for the half-normals, -d/σ for the exponential, and log(1 - exp(-(d/σ)^-z)) for the
    hazard rate.
    """
    xp = squares.__array_namespace__()
    if function == "exponential":
        return xp.sqrt(squares) * (-1 / sigma)
    if function != "hazard-rate":
        return squares * (-0.5 / sigma**2)
    power = z * (xp.log(sigma) - xp.log(xp.maximum(squares, 1e-12)) / 2)
    inside = xp.clip(power, -30, 4)
    return xp.log(-xp.expm1(-xp.exp(inside))) + xp.where(power < -30, power + 30, 0)


def hazard(function: str, squares: Any, intercept: Any, sigma: Any, z: Any = None) -> Any:
    """The expected detections for a unit of usage: -log(1 - g), unless the function is of the hazard."""
    xp = squares.__array_namespace__()
    value = intercept * xp.exp(log_shape(function, squares, sigma, z))
    return value if function == "hazard-halfnormal" else -xp.log1p(-xp.minimum(value, 1 - 1e-7))

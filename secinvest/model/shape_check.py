"""Checks a user's curve against the assumptions that the certificate's proof rests on."""

import numpy as np

from secinvest.common.arrays import Floats, Mask
from secinvest.errors import InputError
from secinvest.model.curves import AttackModel, Curve

_SAMPLES = 400


def check_shape(curve: Curve, largest: float) -> None:
    """Sample `curve` on [0, largest] and raise an error that names the first broken assumption."""
    attack = isinstance(curve, AttackModel)
    label = f"{'attack model' if attack else 'utility'} {curve!r}"
    largest = largest or 1.0
    z = np.unique(
        np.r_[
            np.geomspace(1e-6 * min(largest, 1), largest, _SAMPLES),
            np.linspace(0, largest, _SAMPLES),
        ]
    )

    def refuse(broken: Mask, assumption: str) -> None:
        if broken.any():
            raise InputError(f"{label} {assumption} (near {z[np.argmax(broken)]:.4g})")

    value, slope = (_sample(curve, method, z, label) for method in ("value", "slope"))
    refuse(~np.isfinite(value), "must be finite from 0 upwards")
    refuse(np.isnan(slope) | (np.isinf(slope) & (z > 0)), "must have a finite slope above 0")
    rise, run = np.diff(value), np.diff(z)
    noise = 1e-12 * (np.abs(value[1:]) + np.abs(value[:-1]) + np.abs(value).max()) / run
    chord = rise / run
    if attack:
        refuse(value < 0, "must not be negative: a(t) = -log p(t), and p is at most 1")
        refuse(chord < -noise, "must be increasing: spending cannot raise p (Assumption 1)")
    refuse(
        np.diff(chord) > noise[1:] + noise[:-1],
        "must be concave" + (": p must be log-convex (Assumption 1)" if attack else ""),
    )
    # A concave function's chord lies between the slopes at its two ends.
    margin = noise + 1e-7 * np.abs(chord)
    refuse(
        (slope[:-1] < chord - margin) | (slope[1:] > chord + margin),
        "has a slope() that is not the derivative of its value()",
    )
    refuse(
        np.abs(_sample_expression(curve, z, label) - value) > 1e-6 * np.abs(value) + 1e-9,
        "has an expression() that differs from its value()",
    )


def _sample(curve: Curve, method: str, z: Floats, label: str) -> Floats:
    try:
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.asarray(getattr(curve, method)(z), float), z.shape)
    except Exception as error:
        raise InputError(f"{label}: {method}() must take a NumPy array ({error})") from error


def _sample_expression(curve: Curve, z: Floats, label: str) -> Floats:
    import cvxpy as cp

    variable = cp.Variable(len(z), nonneg=True, value=z)
    try:
        expression = curve.expression(variable)
        concave = expression.is_concave()
        with np.errstate(all="ignore"):
            values = np.asarray(expression.value, float).reshape(z.shape)
    except Exception as error:
        raise InputError(
            f"{label}: expression() must map a CVXPY vector to one of equal length ({error})"
        ) from error
    if not concave:
        raise InputError(f"{label} must have an expression() that is concave by CVXPY's DCP rules")
    return values

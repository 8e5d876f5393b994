"""Soft sensors. docs/soft-sensors.md lists what is public."""

from importlib import import_module
from typing import Any

from rto.errors import suggest

# Imported on first use: a fitted sensor loads and predicts without scikit-learn.
_LAZY = {
    "Sensor": "case.sensors.sensor",
    "load_sensor": "case.sensors.sensor",
    "Estimator": "sensors.estimator",
    "PLS": "sensors.latent",
    "PCR": "sensors.latent",
    "Forest": "sensors.forest",
    "Auto": "sensors.auto",
    "Lags": "sensors.lags",
    "fit_sensor": "sensors.fitting",
    "evaluate": "sensors.fitting",
    "refit": "sensors.fitting",
    "consistency": "sensors.closed_loop",
    "model_consistency": "sensors.closed_loop",
    "GDSEnriching": "sensors.gds_methods",
    "GDSStripping": "sensors.gds_methods",
    "BiasUpdate": "case.sensors.online",
    "Bias": "case.sensors.online",
    "ShiftAlarm": "case.sensors.online",
    "Shift": "case.sensors.online",
    "Augmentation": "case.sensors.online",
    "Blend": "sensors.online_blend",
    "BlendState": "sensors.online_blend",
}

__all__ = [*_LAZY]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f'rto.sensors has no "{name}"{suggest(name, __all__)}')
    return getattr(import_module(f"rto.{_LAZY[name]}"), name)

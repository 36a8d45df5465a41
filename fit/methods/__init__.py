"""The methods of discovery. To add one, subclass `DiscoveryMethod` in a module here, and list it below."""

from dataclasses import replace
from typing import Any

from fem_material.errors import InputError, check_choice
from fit.methods import latent, pointwise, specimens
from fit.settings import Settings

METHODS = {
    method.name: method
    for method in (pointwise.PointwiseMethod(), specimens.SpecimensMethod(), latent.LatentMethod())
}
BY_METHOD = {name for method in METHODS.values() for name in method.defaults}


def make_settings(method: str = Settings.method, **options: Any) -> Settings:
    """The settings for these options of `discover_model`. The method's own defaults replace None."""
    check_choice("--method", method, METHODS)
    chosen = METHODS[method]
    for name in BY_METHOD:
        if options.get(name) is None:
            options[name] = chosen.defaults.get(name, getattr(Settings, name))
    for name, reason in chosen.refused.items():
        if name in options and options[name] != getattr(Settings, name):
            raise InputError(f"--{name} does not go with --method {method}. {reason}")
    return replace(Settings(method=method, **options), **chosen.fixed)

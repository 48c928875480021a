"""Segue's public face, as plain data that a release's record can be compared with."""

import importlib
import inspect


def parameters_of(function):
    """Each parameter's name, kind and default. A default that is not plain data is only said to exist."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if value is None or isinstance(value, int | float | str | tuple) else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def public_object(dotted):
    """Such as "segue.oracle:Oracle.add"."""
    package, _, path = dotted.partition(":")
    module, (name, *members) = importlib.import_module(package), path.split(".")
    assert name in module.__all__, f"{dotted} is no longer public"
    found = getattr(module, name)
    for member in members:
        found = getattr(found, "__dataclass_fields__", {}).get(member) or getattr(found, member)
    return found


def options_of(command):
    """By each spelling of each option or argument: how it is given, and what it is if left out."""
    found = {}
    for option in command.params:
        info = option.to_info_dict()
        facts = {key: info.get(key) for key in ("required", "nargs", "multiple", "is_flag")}
        facts["default"] = info["default"] if isinstance(info["default"], int | float | str) else None
        facts["choices"] = list(info["type"].get("choices", ()))
        found |= dict.fromkeys(option.opts, facts)
    return found

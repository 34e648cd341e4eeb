"""The public interface as plain values: python -m tests.reference.signatures > signatures.json

Run it at each release. Entries are only ever added.
"""

import argparse
import inspect
import json

import rrstats
import rrstats.cli
import rrstats.sklearn


def parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def interface():
    """Each name's parameters, or None for one that is not called."""
    public = {name: getattr(rrstats, name) for name in rrstats.__all__}
    public["sklearn.ReducedRankRegressor"] = rrstats.sklearn.ReducedRankRegressor
    for name in dir(rrstats.datasets):
        if name.startswith("load_"):
            public[f"datasets.{name}"] = getattr(rrstats.datasets, name)
    found = {}
    for name, value in public.items():
        # Users construct models; results come from fitting.
        is_called = inspect.isfunction(value) or hasattr(value, "fit")
        found[name] = parameters(value) if is_called else None
        for member in dir(value) if inspect.isclass(value) else ():
            owner = next((kind for kind in value.__mro__ if member in vars(kind)), object)
            if not member.startswith("_") and owner.__module__.startswith("rrstats"):
                item = getattr(value, member)
                is_ours = callable(item) and item.__module__.startswith("rrstats")
                found[f"{name}.{member}"] = parameters(item) if is_ours else None
    return found


def flags():
    actions = rrstats.cli._parser()._actions
    commands = next(each for each in actions if isinstance(each, argparse._SubParsersAction))
    return {
        f"{command} {flag}": [action.nargs, repr(action.default), list(action.choices or ())]
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
    }


if __name__ == "__main__":
    sections = {"interface": interface(), "flags": flags()}
    blocks = (
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        + "\n}"
        for title, entries in sections.items()
    )
    print("{" + ",\n".join(blocks) + "}")

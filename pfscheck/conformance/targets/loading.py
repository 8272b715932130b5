"""Import of a Python implementation, and detection of its signature."""

import difflib
import importlib
import importlib.machinery
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from pfscheck.core.errors import UsageError

FunctionShape = Literal["step", "run"]
PARAMETERS: dict[FunctionShape, tuple[str, ...]] = {
    "run": ("problem", "params"),
    "step": ("x", "grad", "g", "s", "eta", "rho", "R"),
}


def split_target(text: str) -> tuple[str, str]:
    """Split the target `text` into its file or module and its attribute path. Raise `UsageError` if it is malformed."""
    location, _, name = text.rpartition(":")
    if not location or not all(attribute.isidentifier() for attribute in name.split(".")):
        raise UsageError(f"a target is file.py:name or package.module:name, not {text!r}; for a program, use --cmd")
    return location.removesuffix(":"), name


def is_file_path(location: str) -> bool:
    """Return whether `location` is a file path rather than a module name."""
    return location.endswith(".py") or "/" in location or os.sep in location


def _import_file(path: Path) -> ModuleType:
    root = path.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root = root.parent
    sys.path[:0] = [str(path.parent), str(root), os.getcwd()]
    # Inside a package the file needs its full name, or its relative imports fail.
    package = ".".join(path.parent.relative_to(root).parts)
    name = f"{package}.{path.stem}" if package else path.stem
    if package:
        sys.path.insert(0, str(root))
        importlib.import_module(package)
    if (loaded := sys.modules.get(name)) is not None:
        if getattr(loaded, "__file__", None) == str(path):
            return loaded
        name += "_under_test"
    loader = importlib.machinery.SourceFileLoader(name, str(path))
    spec = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


def load_function(text: str) -> Callable[..., Any]:
    """Return the function that `text` names, or raise `UsageError`.

    This executes the user's module, and extends `sys.path` so that it can import its sibling modules.
    """
    location, name = split_target(text)
    if is_file_path(location):
        location = os.path.expanduser(location)
        if not os.path.isfile(location):
            raise UsageError(f"cannot load {text}: there is no file {location}")
    try:
        if is_file_path(location):
            resolved: Any = _import_file(Path(os.path.abspath(location)))
        else:
            sys.path.insert(0, os.getcwd())
            resolved = importlib.import_module(location)
    except BaseException as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__)[1:] if frame.name == "<module>"]
        source_location = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
        raise UsageError(
            f"cannot load {text}: {type(error).__name__}: {' '.join(str(error).split())}{source_location}"
        ) from None
    for attribute in name.split("."):
        if not hasattr(resolved, attribute):
            close_matches = difflib.get_close_matches(attribute, dir(resolved), n=1)
            raise UsageError(
                f"cannot load {text}: it has no {attribute!r}"
                + (f"; did you mean {close_matches[0]!r}?" if close_matches else "")
            )
        resolved = getattr(resolved, attribute)
    if not callable(resolved):
        raise UsageError(f"cannot load {text}: {name} is a {type(resolved).__name__}, not a function")
    function: Callable[..., Any] = resolved
    return function


def detect_function_shape(function: Callable[..., Any], name: str) -> FunctionShape:
    """Return whether `function` is a "step" or a "run". Raise `UsageError`, which mentions `name`, if it is neither."""
    try:
        signature = inspect.signature(function)
    except TypeError, ValueError:
        raise UsageError(f"cannot read the parameters of {name}; wrap it in a Python function") from None
    for shape, names in PARAMETERS.items():
        positional = shape == "run" and tuple(signature.parameters)[:2] == names
        try:
            if positional:
                signature.bind(*names)
            else:
                signature.bind(**dict.fromkeys(names))
        except TypeError:
            continue
        if signature.parameters.keys() & set(names) or (shape == "step" and len(signature.parameters) == 1):
            return shape
    prefixes = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    parameter_names = [
        prefixes.get(parameter.kind.name, "") + parameter.name for parameter in signature.parameters.values()
    ]
    hint = ""
    if parameter_names and all(parameter.startswith("*") for parameter in parameter_names):
        hint = "; if a decorator hides them, give it functools.wraps"
    elif inspect.isclass(function) or parameter_names[:1] == ["self"]:
        hint = "; for a class, write a function that makes an instance and calls it"
    raise UsageError(
        f"{name} takes ({', '.join(parameter_names)}), but must be step(x, grad, g, s, eta, rho, R) "
        f"or run(problem, params), with these parameter names{hint}"
    )

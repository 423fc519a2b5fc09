"""Loading a model as a `Process`, and recovering its functions in order to simulate it.

A `Process` is plain data that a run stores. Its `recipe` says where the functions come from: a built-in model and its
parameters, or a file with its hash, settings and imports.
"""

import hashlib
import json
import os
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import msgspec

from tracesim import limits
from tracesim.errors import InputError
from tracesim.files.document import Entry
from tracesim.files.textfile import read_text
from tracesim.gsmp.declarations import Declarations
from tracesim.gsmp.faults import last_line, summary
from tracesim.gsmp.model import Model, declarations_of
from tracesim.gsmp.networks import BUILT_IN
from tracesim.gsmp.parameters import Parameters, current_parameters
from tracesim.gsmp.rules import check_repeatable
from tracesim.model.process import Process

_MODULE = "tracesim_model"
_CACHED_MODELS = 64
# Executing a file changes `sys.path` and `sys.modules` for a while.
_loading = threading.RLock()
_executed: dict[str, Declarations] = {}


def describe_builtin(kind: str, root: Entry, name: str) -> Process:
    module = BUILT_IN[kind]
    given = root.table(["kind", "measures", *module.REQUIRED, *module.OPTIONAL])
    for key, example in module.REQUIRED.items():
        if key not in given:
            raise root.error(f"the key '{key}' is missing. Add one, such as {key} = {example}.")
    parameters = module.read(given)
    try:
        declared = declarations_of(module.build(parameters))
    except InputError as error:
        raise root.error(str(error)) from None
    for measure, entry in given["measures"].table().items() if "measures" in given else ():
        if any(measure == variable.name for variable in declared.variables):
            raise entry.error("this is already the name of a variable. Choose another.")
        declared.measures[entry.check_name(measure)] = entry.text()
    return declared.describe(name, {"built_in": kind, "parameters": json.loads(msgspec.json.encode(parameters))})


def describe_file(path: Path, settings: Mapping[str, Any]) -> Process:
    """Execute a model's file with these `--set` values, and return the process that it declares."""
    source = read_text(path, limits.MODEL_BYTES)
    recipe = {"path": os.path.abspath(path), "sha256": _hash(source), "source": source, "settings": _storable(settings)}
    return _execute(recipe, source).describe(path.stem, recipe)


def rebuild(process: Process, resuming: bool) -> tuple[Declarations, str | None]:
    """Return a process's declarations, and for a built-in one the name of its module.

    Only the file at the recorded path is ever executed, and only if it is unchanged. If this Python process has already
    executed it, those declarations are reused, and the file is checked again only when `resuming` a stored run.
    """
    recipe = process.recipe
    try:
        if "built_in" in recipe:
            module = BUILT_IN[recipe["built_in"]]
            parameters = msgspec.convert(recipe["parameters"], module.PARAMETERS)
            # Each port and slot has a variable, so a wrong number of them is refused before it can fill the memory.
            if any(isinstance(n, int) and n > len(process.variables) for n in msgspec.structs.astuple(parameters)):
                raise ValueError
            declared = declarations_of(module.build(parameters))
            origin = module.__name__
        else:
            with _loading:
                known = _executed.get(_key(recipe))
                source = _unchanged_source(recipe) if resuming or known is None else ""
                declared, origin = known or _execute(dict(recipe), source), None
    except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError):
        raise InputError(f"the run does not say how to simulate '{process.name}'. Generate it again.") from None
    again = declared.describe(process.name, {})
    if (again.variables, again.events) != (process.variables, process.events):
        raise InputError(
            f"{recipe.get('path', process.name)}: the model's variables, events or laws are not those of the run. "
            "Restore the files that it imports or reads, or generate a new run."
        )
    return declared, origin


def _unchanged_source(recipe: dict[str, Any]) -> str:
    for path, expected in recipe["imports"].items():
        _unchanged(Path(path), expected, "Put the original there, or generate a new run.")
    remedy = 'Put the original there (the manifest has its text as "source"), or generate a new run.'
    return _unchanged(Path(recipe["path"]), recipe["sha256"], remedy)


def _unchanged(path: Path, expected: str, remedy: str) -> str:
    if not os.path.isfile(path):
        raise InputError(f"{path}: this file of the model is needed to simulate, but is missing. {remedy}")
    source = read_text(path, limits.MODEL_BYTES)
    if _hash(source) != expected:
        raise InputError(f"{path}: this file of the model has changed since the run was generated. {remedy}")
    return source


def _hash(source: str) -> str:
    return hashlib.sha256(source.encode()).hexdigest()


def _key(recipe: dict[str, Any]) -> str:
    return json.dumps([recipe["path"], recipe["sha256"], recipe["imports"], recipe["settings"]])


def _storable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings as they will be after a round trip through the manifest's JSON."""
    stored = {}
    for key, value in settings.items():
        try:
            stored[key] = json.loads(json.dumps(value, allow_nan=False, default=lambda array: array.tolist()))
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                f"--set {key}: give finite numbers, text, lists or tables, not {repr(value)[:80]}."
            ) from None
    return stored


def _execute(recipe: dict[str, Any], source: str) -> Declarations:
    """Execute a file, and note in the recipe which files beside it were imported."""
    path = recipe["path"]
    parameters = Parameters(recipe["settings"], Path(path).parent)
    module = ModuleType(_MODULE)
    module.__file__ = path
    with _loading:
        token = current_parameters.set(parameters)
        sys.path.insert(0, str(parameters.folder))
        sys.modules[_MODULE] = module
        known = set(sys.modules)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except SyntaxError as error:
            place = f"{error.filename or path}, line {error.lineno or 1}"
            raise InputError(f"{place}: this is not valid Python: {error.msg}.") from None
        except (Exception, SystemExit) as error:
            raise InputError(f"{last_line(error, [path]) or path}: {summary(error)}") from None
        finally:
            current_parameters.reset(token)
            sys.modules.pop(_MODULE, None)
            local_files = _unload_local_modules(parameters.folder, set(sys.modules) - known)
            if str(parameters.folder) in sys.path:
                sys.path.remove(str(parameters.folder))
        declared = _only_model(path, module)
        parameters.check_all_used()
        recipe["imports"] = {str(file): _hash(read_text(file, limits.MODEL_BYTES)) for file in local_files}
        _executed[_key(recipe)] = declared
        if len(_executed) > _CACHED_MODELS:
            del _executed[next(iter(_executed))]
    return declared


def _unload_local_modules(folder: Path, imported: set[str]) -> list[Path]:
    """Unload the modules that came from beside a model, since another model may have its own with the same names."""
    files = {name: folder / f"{name}.py" for name in sorted(imported)}
    own = {name: file for name, file in files.items() if getattr(sys.modules[name], "__file__", None) == str(file)}
    for name in own:
        del sys.modules[name]
    return list(own.values())


def _only_model(path: str, module: ModuleType) -> Declarations:
    models = {id(value): value for value in vars(module).values() if isinstance(value, Model)}
    if len(models) != 1:
        raise InputError(
            f"{path}: the file must make one model at its top level, but makes {len(models)}. Begin with "
            "`from tracesim.gsmp import Model` and `model = Model()`."
        )
    declared = declarations_of(*models.values())
    if declared.unfinished > 0 or not declared.families:
        problem = "a call of model.event decorates no function" if declared.unfinished else "the model has no event"
        raise InputError(f"{path}: {problem}. Put @model.event(law) above the function that changes the state.")
    for family in declared.families:
        for rule in family.rules.values():
            check_repeatable(rule.function)
    return declared

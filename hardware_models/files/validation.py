"""From loaded data to a Pydantic model, with messages that name the file, the place and a fix."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from hardware_models.errors import EntryError, InputError, Place, format_place

ModelT = TypeVar("ModelT", bound=BaseModel)

_MOST_PROBLEMS_SHOWN = 5
_PLAIN_WORDS = {
    "tuple_type": "expected a list in square brackets",
    "list_type": "expected a list in square brackets",
    "model_type": "expected keys and values",
    "model_attributes_type": "expected keys and values",
}


def check_version(data: Any, newest: int, source: str, required: bool = True) -> None:
    """Refuse a document whose `version` is newer than `newest`, before anything else is read."""
    if not isinstance(data, Mapping):
        raise InputError(f"{source}: expected keys and values at the top of the file")
    version = data.get("version")
    if version is None and required:
        raise InputError(f"{source}: the key 'version' is missing; is this the right file?")
    if isinstance(version, int | float) and version > newest:
        raise InputError(
            f"{source}: format version {version} is newer than version {newest}, "
            "which this release reads; upgrade surgery-runtime"
        )


def suggest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """A remark that names the choice nearest to `word`, or nothing if none is near."""
    nearest = difflib.get_close_matches(word[:100], list(choices), n=1, cutoff=cutoff)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def validate(
    model: type[ModelT], data: Any, source: str, lines: Mapping[Place, int] | None = None
) -> ModelT:
    """`model.model_validate(data)`, raising an `InputError` that is fit to show a user."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = error.errors(include_url=False)
    # A list whose entries are wrong is also reported as too short.
    problems = [problem for problem in problems if problem["type"] != "too_short"] or problems
    # A misspelt key is the cause of a missing one, so it goes first.
    problems.sort(key=lambda problem: problem["type"] != "extra_forbidden")
    messages = []
    for problem in problems[:_MOST_PROBLEMS_SHOWN]:
        place, message = _explain(model, problem)
        known = (place[:length] for length in range(len(place), 0, -1))
        line = next((f", line {lines[p]}" for p in known if lines and p in lines), "")
        messages.append(": ".join(filter(None, (source + line, format_place(place), message))))
    if len(problems) > len(messages):
        messages.append(f"and {len(problems) - len(messages)} more")
    raise InputError("\n".join(messages))


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> tuple[Place, str]:
    place, keys = _follow(model, problem["loc"])
    kind, cause = problem["type"], problem.get("ctx", {}).get("error")
    if isinstance(cause, EntryError):
        return place + cause.place, cause.message
    if cause is not None:
        return place, str(cause)
    if kind == "extra_forbidden":
        return place, f"unknown key{suggest(str(place[-1]), keys, cutoff=0)}"
    if kind == "missing":
        return place, "this is required"
    if kind == "union_tag_invalid":
        context = problem["ctx"]
        return place, f"{context['tag'][:40]!r} is not one of {context['expected_tags']}"
    message = _PLAIN_WORDS.get(kind, problem["msg"].replace("Input should", "should"))
    found = problem["input"]
    return place, message if isinstance(
        found, dict | list | tuple
    ) else f"{message}, not {found!r:.40}"


def _follow(model: type[BaseModel], location: Place) -> tuple[Place, list[str]]:
    """A Pydantic location without its union tags, and the keys that are valid at its last step."""
    models, place, keys = [model], [], []
    for step in location:
        if isinstance(step, str):
            tagged = [m for m in models if any(f.default == step for f in m.model_fields.values())]
            if len(models) > 1 and tagged:
                models = tagged
                continue
            keys = [key for m in models for key in m.model_fields]
            fields = [m.model_fields[step] for m in models if step in m.model_fields]
            models = [inner for field in fields for inner in _models_in(field.annotation)]
        place.append(step)
    return tuple(place), keys


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)

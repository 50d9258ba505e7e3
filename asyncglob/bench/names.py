"""Names as people type them."""

from collections.abc import Iterable, Mapping, Sequence

from asyncglob_base.errors import SetupError, suggest


def canonical(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def expand(
    names: Iterable[str], kind: str, known: Sequence[str], groups: Mapping[str, Sequence[str]]
) -> list[str]:
    """What names of single things and of groups stand for, each once."""
    found: list[str] = []
    for name in names:
        key = canonical(name)
        if key not in groups and key not in known:
            raise SetupError(f"there is no {kind} {name!r}. {suggest(name, [*groups, *known])}")
        found += groups.get(key, [key])
    return list(dict.fromkeys(found))

"""Whether every call that an old signature took still means the same under a new one."""

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
NAMED = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def refusals(old, new):
    """A line for each kind of call that breaks. A parameter is [name, kind, has a default]."""
    kinds = {kind for _, kind, _ in new}
    positions = [name for name, kind, _ in new if kind in POSITIONAL]
    keywords = {name for name, kind, _ in new if kind in NAMED}
    required = {name for name, kind, optional in new if not optional and kind not in VARIADIC}
    for index, (name, kind, optional) in enumerate(old):
        there = positions[index] if index < len(positions) else None
        if kind in VARIADIC and kind not in kinds:
            yield f"*{name} is gone"
        if kind in POSITIONAL:
            renamed = kind == "POSITIONAL_ONLY" and there is not None
            absorbed = there is None and "VAR_POSITIONAL" in kinds
            if there != name and not renamed and not absorbed:
                yield f"{name} is no longer at position {index}"
        if kind in NAMED and name not in keywords and "VAR_KEYWORD" not in kinds:
            yield f"{name} is no longer a keyword"
        if not optional:
            required.discard(there if kind == "POSITIONAL_ONLY" else name)
    for name in sorted(required):
        yield f"{name} is now required"

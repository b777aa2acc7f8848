"""Hard limits, set well above real use, and the check that memory is there before it is allocated."""

from __future__ import annotations

from epiloom.errors import Key, StudyError

LIMITS: dict[str, int] = {
    "bytes in a study file": 64 * 2**20,
    "bytes in a data file": 4 * 2**30,
    "bytes in a decompressed file": 4 * 2**30,
    "characters in an expression": 10_000,
    "levels in an expression": 100,
    "terms in an expression with its parameters written out": 100_000,
    "people in a network": 200_000_000,
    "people in a mixed population": 10**15,
    "links": 1_000_000_000,
    "compartments": 250,
    "groups or zones": 50_000,
    "reported times": 1_000_000,
    "switches of a measure in one run": 1_000_000,
    "states of a master equation": 5_000_000,
    "steps in one run": 1_000_000_000,
    "points in a search": 1_000_000,
    "runs": 100_000_000,
}


def check_limit(what: str, count: float, fix: str, key: Key = ()) -> None:
    """Refuse `count` of `what`, a key of `LIMITS`, if it is past the limit."""
    if count > LIMITS[what]:
        amount = f"{count:,.0f}" if count < 10**18 else "more than 10^18"
        raise StudyError(f"{amount} {what} is past the limit of {LIMITS[what]:,}. {fix}", key)


def check_memory(size: float, purpose: str, fix: str, key: Key = ()) -> None:
    """Refuse to allocate `size` bytes that the machine plainly does not have."""
    if size < 2**28:
        return
    import psutil

    free = psutil.virtual_memory().available
    if size > free:
        raise StudyError(
            f"{purpose} needs about {size / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free. {fix}",
            key,
        )

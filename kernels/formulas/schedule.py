"""An order for a fused loop's steps that keeps the divider and the other units busy at once.

A CPU looks only a step or two ahead. In a tape's own order each step waits for the one before.
"""

from .operations import COSTS
from .tape import ORDINARY, Op

_LOOKAHEAD, _LATENCY = 64, 4
# Time before the divider and time in it, both in vector instructions.
_DIVIDING: dict[int, tuple[int, int]] = {
    Op.DIVIDE: (1, 28),
    Op.SQRT: (1, 42),
    Op.TRIANGULAR: (20, 42),
    Op.LOG: (24, 28),
    Op.LOG + ORDINARY: (16, 28),
    Op.INVERSE_NORMAL: (55, 98),
    Op.QUICK_INVERSE_NORMAL: (38, 28),
}


def overlapping_order(instructions: list[int], needs: list[list[int]]) -> list[int]:
    """Always the step that could start soonest. `needs` lists the steps that each one reads."""
    times = [_DIVIDING.get(instruction, (COSTS[instruction], 0)) for instruction in instructions]
    left, ready = list(range(len(times))), dict[int, int]()
    now = divider_free = 0

    def start(step: int) -> tuple[int, bool]:
        before, inside = times[step]
        waits = (ready[other] for other in needs[step])
        return max(now, divider_free - before if inside else 0, *waits), not inside

    while left:
        step = min((i for i in left[:_LOOKAHEAD] if all(j in ready for j in needs[i])), key=start)
        before, inside = times[step]
        now = start(step)[0] + before
        if inside:
            divider_free = now + inside
        ready[step] = now + inside + _LATENCY
        left.remove(step)
    return list(ready)

"""Sets, records, lists and processes against the same systems encoded by hand."""

from pathlib import Path

from measure import MODELS, Rows, Setting, agree, in_turn, once, ours, table

ENCODED = Path(__file__).resolve().parent / "encoded"


def comfort(_: Setting) -> None:
    def pairs() -> Rows:
        for model, size in (
            ("paxos.gcl:Paxos", "B=4"),
            ("sliding_window.gcl", "W=4"),
            ("filter_lock.gcl", "N=5"),
        ):
            commands = (ours("explore", folder / model, "-D", size) for folder in (MODELS, ENCODED))
            written, encoded = in_turn(*commands, least=5)
            for count in ("states", "transitions"):
                agree(model, written.answer[count], encoded.answer[count])
            ratios = written.seconds / encoded.seconds, written.megabytes / encoded.megabytes
            shown = (f"{ratio:.2f}" for ratio in ratios)
            yield f"{model}, {size}", written.answer["states"], written, encoded, *shown

    def large_sets() -> Rows:
        for size in (25, 100, 200):
            run = once(ours("explore", ENCODED / "members.gcl", "-D", f"N={size}"))
            yield 4 * size, run.answer["states"], run

    header = ["model", "states", "as written", "by hand", "time ratio", "memory ratio"]
    table("The cost of comfort", header, pairs())
    table("Large sets", ["possible members", "states", "whole run"], large_sets())

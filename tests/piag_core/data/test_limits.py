from pathlib import Path

from piag_core import limits

PAGE = Path(__file__).parents[3] / "docs" / "data.md"


def test_the_manual_states_the_limits_in_force():
    table = PAGE.read_text().partition("## Limits")[2]
    for row in [
        f"largest index | {limits.MAX_FEATURES:,} |",
        f"| classes | {limits.MAX_CLASSES:,} |",
        f"classes) | {limits.MAX_COEFFICIENTS:,} |",
        f"table | {limits.MAX_COLUMNS:,} |",
        f"column | {limits.MAX_LEVELS:,} |",
        f"shards | {limits.MAX_SHARDS:,} |",
        f"text | {limits.MAX_LINE_BYTES >> 20} MiB |",
        f"message | {limits.MAX_MESSAGE_BYTES / 2**30:.0f} GiB |",
        f"unpacked | {limits.MAX_DECOMPRESSED_BYTES >> 30} GiB",
        f"past {limits.FREE_EXPANSION_BYTES >> 20} MiB, {limits.MAX_EXPANSION} times",
    ]:
        assert row in table

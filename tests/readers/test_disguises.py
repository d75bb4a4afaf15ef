"""However a panel is disguised, `init` reads it rightly or says where it is in doubt."""

from collections import Counter

import pytest

from tests.readers.disguises import outcome


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(1000, 1500), marks=pytest.mark.slow)], ids=["12", "500"]
)
def test_no_disguise_is_misread_in_silence_and_most_are_read_unaided(seeds, tmp_path):
    found = {seed: outcome(seed, tmp_path) for seed in seeds}
    counts = Counter(result for result, _ in found.values())
    print(dict(counts))
    assert not {seed: done for seed, (result, done) in found.items() if result == "silent"}
    assert counts["right"] >= 0.8 * len(seeds), counts

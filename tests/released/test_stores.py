"""What a release stored opens, verifies, repairs and grows, bit for bit."""

import numpy as np
import pytest
from small_stores import GROWERS, GROWN, MAKERS
from support import contents, stored

from wearout import jobs


@pytest.mark.parametrize("kind", MAKERS)
def test_it_opens_whole(kind, released, client):
    assert jobs.verify(released(kind), client=client)["ok"]
    assert stored(released(kind)).attrs["format_version"] == 1
    before = contents(released(kind))
    MAKERS[kind](out=released(kind), client=client)
    assert contents(released(kind)) == before, "the run that made it finds it finished"


@pytest.mark.parametrize("kind", MAKERS)
def test_it_is_repaired_with_its_own_bits(kind, released, client):
    store = released(kind)
    before = contents(store)
    for record in store.glob("progress/records/c/*/0"):
        record.unlink()
    assert jobs.verify(store, repair=True, client=client)["repaired"]
    assert contents(store) == before


@pytest.mark.parametrize("kind", GROWERS)
def test_it_grows_into_what_its_release_made_of_the_larger_run(kind, released, client):
    GROWERS[kind](GROWN, out=released(f"{kind}-small"), client=client)
    assert contents(released(f"{kind}-small")) == contents(released(f"{kind}-grown"))
    assert stored(released(f"{kind}-small")).equals(stored(released(f"{kind}-grown")))


@pytest.mark.parametrize("kind", ["population", "phased-small"])
def test_a_population_keeps_its_numbers(kind, released, client):
    life = stored(released(kind))["lifetime"].values
    summary = jobs.summarize(released(kind), client=client)
    assert summary["mean"] == pytest.approx(life.mean())
    np.testing.assert_array_equal(
        jobs.explain(released(kind), [0, 249])["lifetime"], life[[0, 249]]
    )

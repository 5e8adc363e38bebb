import pytest

from haplofield.model.model import build_model
from haplofield.sampler.footprint import COPIES_OF_DRAWS, peak_bytes
from haplofield.sampler.hmc.constants import MOST_DRAWS
from haplofield.sampler.settings import Settings
from support import small_pools


@pytest.mark.parametrize("chains", [4, 40])
def test_the_estimate_counts_the_draws_of_every_chain(chains):
    model = build_model(small_pools(200))
    settings = Settings(seed=1, threads=1, replicates=chains)
    fields = chains * MOST_DRAWS * 8 * model.basis.fields * len(model.pools)
    assert COPIES_OF_DRAWS * fields < peak_bytes(model, settings) < 1.5 * COPIES_OF_DRAWS * fields

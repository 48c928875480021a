"""Messages that say less, or more, than their sender may think."""

import numpy as np

from tests.helpers import one_place, wait_for
from tests.improviser.performing import playing


def test_an_address_with_wildcards_sets_every_place(folder):
    with playing(one_place()) as (performance, card):
        assert np.abs(card.play(0.5)).max() > 0.01
        performance.hear("/segue/place/*/gain", -60)
        wait_for(lambda: np.abs(card.play(0.5)).max() < 0.002)

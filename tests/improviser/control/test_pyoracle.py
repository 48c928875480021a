from pathlib import Path

import pytest

from segue.petrinet.model.addresses import FRAME_S
from tests.improviser.performing import LOOP, RATE, pieces, playing


@pytest.mark.parametrize("order", [1, -1])
def test_it_stands_in_for_pyoracle(folder, caplog, order):
    with playing(LOOP, remote=True, trace=Path("t.json")) as (performance, card):
        for address in ("/oracle_improvise", "/toggle_region", "/toggle_taboo", "/enable_volume", "/self", "/self"):
            performance.hear(address, 1)
        for message in [("/region_handler/max", 142), ("/region_handler/min", 111)][::order]:
            performance.hear(*message)
        performance.hear("/volume_oracle", 117)
        card.play(20)
        assert card.engine.stage.desk.trim == pytest.approx(10 ** (-6 / 20))
        performance.hear("/oracle_improvise", False)
        assert not card.play(1)[2000:].any()
    for piece in pieces()[1:]:
        assert 111 * FRAME_S - 0.02 <= piece["from"] / RATE <= 142 * FRAME_S - piece["length"] / RATE + 0.02
    assert len(pieces()) > 2 and caplog.text.count("not supported") == 1

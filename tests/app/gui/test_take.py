from PyQt6.QtCore import QPoint

from tests.app.gui.musician import LEFT


def test_the_take_follows_the_seed_and_its_cues_are_placed_and_dragged(me):
    take = me.editor.take.view
    me.type("duration", "2:00")
    me.until(lambda: take.preview.length_s == 120)
    first = take.preview
    me.press("Another take")
    me.until(lambda: take.preview != first)
    me.bot.mouseDClick(take, LEFT, pos=QPoint(round(take.x_of(30)), 10))
    me.drag(take, QPoint(round(take.x_of(30)), 10), QPoint(round(take.x_of(75)), 10))
    assert [(round(cue.time_s), cue.address) for cue in me.scenario.performer] == [(75, "/pedal")]

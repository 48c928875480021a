"""Makes the README's picture of the window: `python scripts/screenshot.py docs/window.png`."""

import os
import sys
import tempfile
import time
from pathlib import Path


def main(output):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PyQt6.QtWidgets import QApplication

    from segue.app.gui.window import Window
    from segue.petrinet.file import editing

    application = QApplication([])

    def wait(condition):
        while not condition():
            application.processEvents()
            time.sleep(0.005)

    with tempfile.TemporaryDirectory() as home:
        window = Window(Path(home))
        window.set_theme("dark")
        window.resize(1360, 860)
        window.show()
        window.files.try_demo()
        wait(lambda: window.editor.recording.waveform.recording)
        text = window.document.scenario.text
        for key, value in (
            (("seed",), 4),
            (("duration",), "2:30"),
            (("transitions", "A_to_C", "when"), "/pedal == 1"),
            (("transitions", "B_to_A", "min"), "4 bars"),
            (("transitions", "B_to_A", "max"), "8 bars"),
            (("places", "B", "effects"), ["reverb"]),
            (("places", "B", "gain"), -3),
        ):
            text = editing.with_value(text, key, value)
        text = editing.with_table(text, ("performer", 0), {"at": 55, "send": "/pedal", "value": 1})
        text = editing.with_table(text, ("controls", 0), {"from": "/midi/cc/7", "to": "/segue/place/B/reverb/wet"})
        window.document.edit("", text, [("places", "B")])
        wait(lambda: window.document.take)
        window.transport.rig.output = "none"
        window.transport.play()
        wait(lambda: window.transport.status and window.transport.status.time_s > 7)
        window.grab().save(output)
        window.abandon()


if __name__ == "__main__":
    main(sys.argv[1])

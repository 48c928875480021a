"""How quickly the window opens and answers. It uses the display if there is one, and paints off screen otherwise."""

import os
import subprocess
import sys
import time

from benchmarks.nets import large_net
from benchmarks.timing import CORPUS, Row, joined_recording

_OPENING = """
import sys
from pathlib import Path
from PyQt6.QtWidgets import QApplication
from segue.app.gui.window import Window
application = QApplication([])
window = Window(Path(sys.argv[1]))
window.show()
application.processEvents()
assert "librosa" not in sys.modules
"""


def rows(folder):
    if not (os.environ.get("DISPLAY") or sys.platform != "linux"):
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    start_s = time.perf_counter()
    subprocess.run([sys.executable, "-c", _OPENING, str(folder / "home")], check=True, capture_output=True)
    yield Row("Window shown, librosa not loaded", f"{time.perf_counter() - start_s:.1f} s", "before librosa")
    if CORPUS.is_dir():
        yield from _working(folder)


def _working(folder):
    from PyQt6.QtCore import QPoint, Qt
    from PyQt6.QtTest import QTest
    from PyQt6.QtWidgets import QApplication, QWidget

    from segue.app.gui.window import Window

    application = QApplication([])
    sys.setswitchinterval(0.001)
    window = Window(folder / "home")
    window.show()
    application.processEvents()
    net, waveform, transport = window.editor.net, window.editor.recording.waveform, window.transport

    def stall_s(action, is_done=lambda: True):
        """The longest time between two turns of the event loop."""
        longest_s, last_s = 0, time.perf_counter()
        action()
        while True:
            application.processEvents()
            longest_s = max(longest_s, time.perf_counter() - last_s)
            last_s = time.perf_counter()
            if is_done():
                return longest_s
            time.sleep(0.002)

    def frames_per_s(step):
        return 1 / max(sorted(stall_s(lambda n=n: step(n)) for n in range(200))[:190])

    def settled():
        from segue.app.gui.state.jobs import Latest

        return not window.job.is_running and not any(worker.is_running for worker in window.findChildren(Latest))

    hour = joined_recording(folder, 60)
    stalls_s = {"analysis": stall_s(lambda: window.files.open([hour]), lambda: waveform.recording and settled())}
    window.editor.recording.arcs.click()
    waveform.zoom(4)
    rate = frames_per_s(lambda n: waveform.show_span(n * 5, waveform.span_s))
    yield Row("Panning a 60-minute waveform, 95th percentile", f"{rate:.0f} frames a second", "30")
    window.open_render()
    stalls_s["render"] = stall_s(
        window.dialog.findChild(QWidget, "Render").click, lambda: not window.dialog.job.is_running
    )
    window.dialog.reject()

    text = large_net(recording=hour.name)
    stalls_s["opening 50 places"] = stall_s(lambda: window.document.open(text, folder / "n.toml", False), settled)
    rates = []
    for factor in (1, 8):
        net.zoom(factor)
        rates.append(frames_per_s(lambda n: net.pan(QPoint(12, 5) * (1 if n // 20 % 2 else -1))))
    yield Row(
        "Panning 50 places and 300 transitions, whole and close",
        "{:.0f} and {:.0f} frames a second".format(*rates),
        "30",
    )

    net.fit()
    transport.rig.output, transport.rig.port = "none", 0
    stall_s(transport.play, lambda: transport.status)
    stalls_s["dragging there"], view = 0, net.viewport()
    for number in range(12):
        at = net.mapFromScene(net.nodes["places", f"P{number}"].pos())
        steps = [lambda at=at: QTest.mousePress(view, Qt.MouseButton.LeftButton, pos=at)]
        steps += [lambda to=at + QPoint(n, n): QTest.mouseMove(view, to) for n in range(25)]
        steps += [lambda to=at + QPoint(24, 24): QTest.mouseRelease(view, Qt.MouseButton.LeftButton, pos=to)]
        stalls_s["dragging there"] = max(stalls_s["dragging there"], *(stall_s(step, settled) for step in steps))
    yield Row("Dropouts while dragging during playback", str(transport.dropouts), "none")
    for name, longest_s in stalls_s.items():
        yield Row(f"Longest stall of the window: {name}", f"{longest_s * 1000:.0f} ms", "100 ms")
    window.abandon()

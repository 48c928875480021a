"""Someone at the window, with a mouse and keys."""

from pathlib import Path

from PyQt6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PyQt6.QtGui import QContextMenuEvent, QDragEnterEvent, QDropEvent
from PyQt6.QtWidgets import QApplication, QWidget

from segue.app.gui.window import Window
from tests.helpers import free_port

LEFT, KEY = Qt.MouseButton.LeftButton, Qt.Key
CTRL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier


class Musician:
    def __init__(self, qtbot, home):
        self.bot, self.window = qtbot, Window(home)
        self.document, self.transport, self.editor = self.window.document, self.window.transport, self.window.editor
        self.net, self.waveform = self.editor.net, self.editor.recording.waveform
        self.transport.rig.output, self.transport.rig.port, self.transport.rig.send_port = (
            "none",
            free_port(),
            free_port(),
        )
        with qtbot.waitActive(self.window):
            self.window.show()

    @property
    def scenario(self):
        return self.document.scenario

    def until(self, condition):
        self.bot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def find(self, name):
        def shown():
            return [widget for widget in self.window.findChildren(QWidget, name) if widget.isVisible()]

        self.until(lambda: shown() or self._unfold(name))
        return shown()[-1]

    def _unfold(self, name):
        """Open the part of the inspector that hides it."""
        for widget in self.window.findChildren(QWidget, name):
            while widget and not widget.isHidden():
                widget = widget.parentWidget()
            if widget and widget.parentWidget() and widget.parentWidget().isVisible():
                layout = widget.parentWidget().layout()
                before = layout and layout.itemAt(layout.indexOf(widget) - 1)
                if before and before.widget() and before.widget().property("role") == "fold":
                    self.bot.mouseClick(before.widget(), LEFT)

    def choose(self, menu, *texts):
        """From an open menu, or from that of the button with this name."""
        if isinstance(menu, str):
            menu = self.find(menu).menu()
            menu.popup(QPoint(0, 0))
        (action,) = (action for action in menu.actions() if action.text().replace("&", "").startswith(texts[0]))
        self.bot.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())
        if texts[1:]:
            self.until(action.menu().isVisible)
            self.choose(action.menu(), *texts[1:])

    def right_click(self, widget, point):
        """Returns the menu that opens."""
        self.bot.mouseClick(widget, Qt.MouseButton.RightButton, pos=point)
        QApplication.sendEvent(
            widget, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, point, widget.mapToGlobal(point))
        )
        return QApplication.activePopupWidget()

    def pick(self, name, text):
        box = self.find(name)
        box.showPopup()
        view = box.view()
        view.setCurrentIndex(box.model().index(box.findText(text, Qt.MatchFlag.MatchStartsWith), 0))
        self.bot.keyClick(view, KEY.Key_Return)

    def press(self, name):
        widget = self.find(name)
        self.bot.mouseClick(widget, LEFT, pos=QPoint(8, widget.height() // 2))

    def key(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        if not self.window.isActiveWindow():
            with self.bot.waitActive(self.window):
                self.window.activateWindow()
        self.bot.keyClick(QApplication.focusWidget() or self.window, key, modifier)

    def key_in(self, name, key):
        self.bot.keyClick(self.find(name), key)

    def type(self, name, text, enter=True):
        field = self.find(name)
        self.bot.mouseClick(field, LEFT)
        self.bot.keyClick(field, KEY.Key_A, CTRL)
        self.bot.keyClicks(field, text)
        if enter:
            self.bot.keyClick(field, KEY.Key_Return)

    def drag(self, widget, start, end):
        self.bot.mousePress(widget, LEFT, pos=start)
        for point in ((start + end) / 2, end):
            self.bot.mouseMove(widget, point)
        self.bot.mouseRelease(widget, LEFT, pos=end)

    def at(self, name):
        (item,) = (item for node, item in self.net.nodes.items() if node[1] == name)
        return self.net.mapFromScene(item.pos())

    def click(self, name, modifier=Qt.KeyboardModifier.NoModifier):
        self.bot.mouseClick(self.net.viewport(), LEFT, modifier, self.at(name))

    def wave_at(self, time_s, y=10):
        return QPoint(round(self.waveform.x_of(time_s)), y)

    def drop(self, path):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(Path(path).absolute()))])
        rest = Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier
        QApplication.sendEvent(self.window, QDragEnterEvent(QPoint(200, 200), *rest))
        QApplication.sendEvent(self.window, QDropEvent(QPointF(200, 200), *rest))

    def told(self, words):
        self.until(lambda: self.window.banner.isVisible() and words in self.window.banner.message.text())

"""The one window."""

import gc
import traceback
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy.ma  # noqa: F401 - the first median loads it, which must not be in the middle of painting
from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtGui import QAction, QIcon, QKeySequence, QShortcut
from PyQt6.QtWidgets import QApplication, QDialog, QMainWindow, QMessageBox, QStackedWidget

from segue import __version__
from segue.app.gui.desktop import add_to_menu
from segue.app.gui.dialogs.fixed_form import FormDialog
from segue.app.gui.dialogs.manual import ManualDialog
from segue.app.gui.dialogs.output import ExportDialog, RenderDialog
from segue.app.gui.dialogs.tape_loop import LoopDialog
from segue.app.gui.editor_page import EditorPage
from segue.app.gui.menus import WindowCommands, build_menus
from segue.app.gui.perform.page import PerformPage
from segue.app.gui.start_page import StartPage
from segue.app.gui.state.document import Document
from segue.app.gui.state.files import Files
from segue.app.gui.state.jobs import Job
from segue.app.gui.state.learning import ControlLearner
from segue.app.gui.state.library import Library
from segue.app.gui.state.transport import Rig, Transport
from segue.app.gui.widgets import theme
from segue.app.gui.widgets.basic import Signal, boxed, button, column, label, progress_bar, row
from segue.app.gui.widgets.icons import APP_ICON
from segue.app.gui.widgets.messages import Banner, Offer, Said, in_window
from segue.app.processes import Posting, explained
from segue.common.errors import SegueError, log


class Window(QMainWindow):
    warned = Signal(object)

    def __init__(self, home: Path) -> None:
        """`home` keeps its settings, the demo and unsaved work."""
        super().__init__()
        self.settings = QSettings(str(home / "window.ini"), QSettings.Format.IniFormat)
        theme.apply(self.settings.value("theme", "system"))
        rig = Rig(**{f.name: self.settings.value(f"rig/{f.name}", f.default, type(f.default)) for f in fields(Rig)})
        self.banner, self.job, self.document = Banner(), Job(self), Document(self)
        self.transport, self.library = Transport(self.document, rig), Library(self.document, self.job)
        self.files = Files(self, self.document, self.library, self.job, self.settings, home, self.say)
        self.learner = ControlLearner(self, self.document, self.transport)
        commands = (
            ("render", "Render…", "Write the piece to a sound file.", self.open_render),
            ("tape", "Tape loop…", "Keep parts of another sound, and fill the rest from this piece.", self.open_loop),
            ("export", "Export…", "Write the net for ossia score, or as a picture.", self.open_export),
            ("stage", "Perform", "The full-screen view for the stage.", self.toggle_performing),
        )
        self.start = StartPage(self.files.choose, self.files.try_demo)
        self.editor = EditorPage(
            self.document, self.library, self.transport, self.learner, self.files, commands, self.open_form
        )
        self.perform = PerformPage(self.document, self.transport, self.learner, self.toggle_performing)
        self.pages = QStackedWidget()
        for page in (self.start, self.editor, self.perform):
            self.pages.addWidget(page)
        self.setCentralWidget(boxed(column(self.banner, (self.pages, 1), self._progress_strip(), spacing=0)))
        self._needing_scenario = self._build_menus()
        QShortcut("Esc", self.perform).activated.connect(self._escape)
        self.setAcceptDrops(True)
        self.setWindowIcon(QIcon(str(APP_ICON)))
        self._warnings, self._is_abandoned = (
            Posting(lambda news: self.warned.emit(news.notices)),
            False,
        )  # any thread may warn
        log.addHandler(self._warnings)
        for signal in (self.warned, self.job.failed, self.transport.failed):
            signal.connect(self.say)
        for signal in (self.document.history.indexChanged, self.transport.mode_changed, self.job.running_changed):
            signal.connect(self._outdate_message)
        self.document.opened.connect(self._show_editor)
        self.document.changed.connect(self._show_title)
        self.document.history.cleanChanged.connect(self._show_title)
        self._restore()
        gc.freeze()  # a full collection of all that is loaded by now would stall the window

    def _build_menus(self) -> list[QAction]:
        commands = WindowCommands(
            open_render=self.open_render,
            open_loop=self.open_loop,
            open_export=self.open_export,
            open_form=self.open_form,
            fade_out=self.perform.master.fade_out,
            list_devices=self.perform.list_devices,
            device_entries=self.perform.device_entries,
            show_manual=self.show_manual,
            add_to_desktop=self.add_to_desktop,
            space_bar=self.space_bar,
            toggle_performing=self.toggle_performing,
            show_shortcuts=self.show_shortcuts,
            show_about=self.show_about,
            set_theme=self.set_theme,
        )
        return build_menus(
            self, commands, self.files, self.document, self.editor, self.settings.value("theme", "system")
        )

    def _progress_strip(self) -> Any:
        task = label()
        bar = progress_bar(self.job.progressed, task.setText)
        strip = boxed(row(task, (bar, 1), button("Cancel", self.job.cancel), margin=12, spacing=12))
        strip.hide()
        self.job.running_changed.connect(strip.setVisible)
        return strip

    def _restore(self) -> None:
        self.resize(1280, 720)
        self.restoreGeometry(self.settings.value("geometry", b""))
        for splitter in self.editor.splitters:
            splitter.restoreState(self.settings.value(f"splitters/{splitter.objectName()}", b""))
        files = self.files
        lost: Any = [
            (f"Recover {o.path.name}", str(o.path), lambda o=o: files.recover(o)) for o in files.recovery.orphans()
        ]
        recent: Any = [(path.name, str(path), lambda path=path: files.open([path])) for path in files.recent[:5]]
        self.start.show_links([("Unsaved work", lost), ("Recent", recent)])
        self._show_title()

    def say(self, said: Said, offer: Offer | None = None) -> None:
        """A message goes at the next edit or the next Play. One with an `offer` stays until that is taken or moot."""
        text, node = in_window(said, self.document.scenario)
        show = ("Show", lambda: self.editor.reveal(node)) if self.document.has(node) else None
        self.banner.say(text, offer or show, is_lasting=offer is not None)

    def _outdate_message(self) -> None:
        """Something has been edited or started. That something has stopped says nothing: it may be the cause."""
        if self.sender() is self.document.history or self.transport.mode or self.job.is_running:
            self.banner.outdate()

    def _escape(self) -> None:
        (self.learner.cancel if self.learner.owner else self.toggle_performing)()

    def _show_editor(self) -> None:
        self.banner.hide()
        if self.pages.currentWidget() is self.start:
            self.pages.setCurrentWidget(self.editor)
            if self.files.recovery.orphans():
                self.say("There is unsaved work from before; recover it under File, Open Recent.")
        self.editor.net.setFocus()

    def _show_title(self) -> None:
        name = self.document.path.name.replace("[*]", "[*][*]")
        self.setWindowTitle(f"{name}[*] – Segue" if self.document.is_open else "Segue[*]")
        self.setWindowModified(self.files.is_modified)
        if self.banner.is_lasting and not self.files.is_modified:  # saved, so no other version is on offer
            self.banner.hide()
        for action in self._needing_scenario:
            action.setEnabled(self.document.is_open)

    def set_theme(self, name: str) -> None:
        self.settings.setValue("theme", name)
        theme.apply(name)
        self.editor.problems.show_report(self.editor.problems.report)

    def space_bar(self) -> None:
        (self.perform.space_bar if self.pages.currentWidget() is self.perform else self.transport.toggle)()

    def toggle_performing(self) -> None:
        """Leaving the view does not stop the piece."""
        is_entering, bar = self.pages.currentWidget() is not self.perform, self.menuBar()
        if is_entering and self.transport.mode != "performing":
            self.transport.stop()
        self.learner.cancel()
        self.learner.is_on_stage = is_entering
        self.pages.setCurrentWidget(self.perform if is_entering else self.editor)
        if bar:
            bar.setVisible(not is_entering)
        full = Qt.WindowState.WindowFullScreen
        self.setWindowState(self.windowState() | full if is_entering else self.windowState() & ~full)

    def _open_dialog(self, dialog: QDialog) -> None:
        self.dialog = dialog
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.open()

    def open_render(self) -> None:
        self._open_dialog(RenderDialog(self, self.document))

    def open_loop(self) -> None:
        self._open_dialog(LoopDialog(self, self.document))

    def open_export(self) -> None:
        self._open_dialog(ExportDialog(self, self.document, self.transport.rig))

    def open_form(self) -> None:
        self._open_dialog(FormDialog(self, self.document))
        self.dialog.accepted.connect(self.editor.net.tidy_picture)

    def show_manual(self) -> None:
        manual = self.findChild(ManualDialog) or ManualDialog(self)
        manual.show()
        manual.raise_()

    def add_to_desktop(self) -> None:
        self.say(f"Segue is now in the desktop's menu. To take it out, delete {add_to_menu()}")

    def show_shortcuts(self) -> None:
        keyed = (action for action in self.findChildren(QAction) if action.objectName() and action.shortcut())
        views = (self.editor.recording.waveform, self.editor.net, self.editor.take.view)
        lines = [f"{view.accessibleName()}: {view.accessibleDescription()}\n" for view in views]
        lines += [
            f"{action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)}\t{action.objectName()}"
            for action in keyed
        ]
        QMessageBox.information(self, "Shortcuts", "\n".join(lines))

    def show_about(self) -> None:
        text = f"Segue {__version__}\nA composer's tool for structured machine improvisation.\nFree software, GPL-3."
        QMessageBox.about(self, "About Segue", text)

    def report_fault(self, error: BaseException) -> None:
        """Any exception becomes a message, and the work is copied to safety."""
        if not isinstance(error, SegueError):
            traceback.print_exception(error)
            self.files.back_up()
            self.files.recovery.wait()
        self.say(explained(error))

    def abandon(self) -> None:
        """Quit with no question, keeping unsaved work for recovery."""
        self._is_abandoned = True
        self.close()
        QApplication.exit(0)

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        event.acceptProposedAction()
        self.files.drop([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def closeEvent(self, event: Any) -> None:
        self.editor.commit_typing()
        if not self._is_abandoned and not self.files.may_discard():
            event.ignore()
            return
        self.files.finish(keep_backup=self._is_abandoned)
        for job in self.findChildren(Job):
            job.cancel()
        self.transport.close()
        log.removeHandler(self._warnings)
        if self.pages.currentWidget() is not self.perform:
            self.settings.setValue("geometry", self.saveGeometry())
        for splitter in self.editor.splitters if self.document.is_open else ():
            self.settings.setValue(f"splitters/{splitter.objectName()}", splitter.saveState())
        for name, value in asdict(self.transport.rig).items():
            self.settings.setValue(f"rig/{name}", value)
        self.settings.sync()

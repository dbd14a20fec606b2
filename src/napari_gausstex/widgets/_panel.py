"""How every widget is laid out: settings, buttons that stay in sight, and a report."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import TypeAlias

from magicgui.widgets import CheckBox, Container, Label, PushButton, Widget
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QLabel, QScrollArea, QSizePolicy, QWidget

from ._controls import keep_every_key

_LABEL_PADDING = 16  # room for napari's style sheet, which comes after docking
_LEAST_HEIGHT = 110  # of the settings, and of the report
_MOST_REPORT = 220  # pixels that a long report may take from the settings
_ADVANCED_SPACING = 4
_WIDTH = 312  # makes a new dock 320 wide

Line: TypeAlias = Widget | tuple[Widget, ...]
"""A control, or small ones that stand side by side."""


class Section(Container):
    """A tool among a panel's inputs: a row of its whole width, over controls of its own."""

    def __init__(self, head: Widget, controls: Sequence[Widget] = ()) -> None:
        self.controls = controls
        below = [_flush(widgets=controls)] if controls else []
        super().__init__(widgets=[head, *below], labels=False)
        self.margins = (0, 0, 0, 0)


class Panel(Container):
    """On a low screen the settings and the report scroll, and the `actions` do not.

    Attributes
    ----------
    status : magicgui.widgets.Label
        The top of the report.
    """

    def __init__(
        self,
        controls: Sequence[Line],
        advanced: Sequence[Line],
        actions: Sequence[Widget],
    ) -> None:
        self._advanced = _flush(widgets=list(_sections(advanced)), labels=False, visible=False)
        self.advanced_toggle = CheckBox(text="Advanced", tooltip="Show the rarer settings.")
        self.advanced_toggle.changed.connect(self._show_advanced)
        more = [row(self.advanced_toggle), self._advanced] if advanced else []
        sections = [*_sections(controls), *more]
        self._settings = _flush(widgets=sections, labels=False)
        for section in (self._advanced, *self._advanced):  # closer, to fit on a common screen
            section.native.layout().setSpacing(_ADVANCED_SPACING)
        self.status = _status_line()
        self._report = _flush(widgets=[self.status], labels=False)
        super().__init__(widgets=actions, labels=False)

        self.margins = (4, 4, 4, 4)  # or the longest choices are cut off in a narrow dock
        layout = self.native.layout()
        layout.insertWidget(0, _Settings(self._settings.native))
        self._scroller = _Scroller(self._report.native)
        layout.addWidget(self._scroller, stretch=1)
        self._report.native.layout().addStretch()
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        _align_labels([*controls, *advanced])

    def _show_advanced(self, shown: bool) -> None:
        self._advanced.visible = shown

    def _say(self, text: str) -> None:
        self.status.value = text
        label = self.status.native
        needed = label.heightForWidth(label.width()) + 2 * _ADVANCED_SPACING
        self._scroller.setMinimumHeight(min(max(needed, _LEAST_HEIGHT), _MOST_REPORT))

    @contextmanager
    def _saying(self, *errors: type[Exception]) -> Iterator[None]:
        """Stop at one of these errors, and put its message in the status line."""
        try:
            yield
        except errors as error:
            self._say(str(error))


class _Scroller(QScrollArea):
    """Scrolls up and down only, so it is never narrower than its content."""

    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def minimumSizeHint(self) -> QSize:  # noqa: N802
        bar = self.verticalScrollBar().sizeHint().width()
        return QSize(self.widget().minimumSizeHint().width() + bar, _LEAST_HEIGHT)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(_WIDTH, _LEAST_HEIGHT)


class _Settings(_Scroller):
    """As high as its content, where there is room."""

    def __init__(self, content: QWidget) -> None:
        super().__init__(content)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        for choice in content.findChildren(QComboBox):  # a long name must not widen the dock
            choice.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
        for field in content.findChildren((QComboBox, QDoubleSpinBox)):
            field.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            field.installEventFilter(self)
            if isinstance(field, QDoubleSpinBox):
                keep_every_key(field)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(_WIDTH, self.widget().sizeHint().height() + 2 * self.frameWidth())

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        """Follow the content's height, and let the wheel scroll past a field without setting it."""
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        elif event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return super().eventFilter(watched, event)


def row(*widgets: Widget) -> Container:
    """Widgets side by side."""
    return _flush(widgets=widgets, layout="horizontal", labels=False)


def _flush(**options: object) -> Container:
    container = Container(**options)
    container.margins = (0, 0, 0, 0)
    return container


def flattened(lines: Sequence[Line]) -> list[Widget]:
    """The widgets on these lines."""
    return [x for line in lines for x in (line if isinstance(line, tuple) else [line])]


def _sections(lines: Sequence[Line]) -> Iterator[Widget]:
    for whole, group in groupby(lines, lambda x: isinstance(x, Section | tuple)):
        if not whole:
            yield _flush(widgets=list(group))
            continue
        for line in group:
            yield _flush(widgets=line, layout="horizontal") if isinstance(line, tuple) else line


def _align_labels(lines: Sequence[Line]) -> None:
    widgets = [x for x in lines if not isinstance(x, tuple)]
    controls = [y for x in widgets for y in (x.controls if isinstance(x, Section) else [x])]
    labelled = [x for x in controls if not isinstance(x, CheckBox | PushButton)]
    # magicgui does not say where a label is. One that is not found stays as it is.
    labels = [x for control in labelled if (x := control.native.parent().findChild(QLabel))]
    width = max((label.sizeHint().width() for label in labels), default=0)
    for label in labels:
        label.setMinimumWidth(width + _LABEL_PADDING)


def _status_line() -> Label:
    label = Label()
    label.native.setTextFormat(Qt.TextFormat.PlainText)  # it quotes layer names
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setWordWrap(True)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label

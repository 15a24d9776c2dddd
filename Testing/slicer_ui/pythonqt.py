"""A `qt` module made of PySide6 that keeps PythonQt's rules, so that a panel which passes here can run in Slicer.

A property is a value and never a call; a stock widget takes no new attribute; `bytes(QByteArray)` fails.
"""

import enum
import os
import sys
import types

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from PySide6 import QtCore, QtGui, QtWidgets

_READING = set()  # while sizeHint is read, PySide6 asks for it again, to see whether Python overrides it


def _declared(widget, name):
    description = type(widget).staticMetaObject
    position = -1 if name.startswith("_") else description.indexOfProperty(name)
    return None if position < 0 else description.property(position)


def _get(widget, name):
    declared = _declared(widget, name)
    if declared is None or (id(widget), name) in _READING:
        return QtCore.QObject.__getattribute__(widget, name)
    _READING.add((id(widget), name))
    try:
        value = declared.read(widget)
    finally:
        _READING.remove((id(widget), name))
    return value.value if isinstance(value, enum.Enum) else value


def _set(widget, name, value):
    if (declared := _declared(widget, name)) is not None:
        if not declared.write(widget, value):
            raise AttributeError(f"Property '{name}' of {type(widget).__name__} is not writable")
    elif name.startswith("_") or isinstance(value, QtCore.SignalInstance):
        QtCore.QObject.__getattribute__(widget, "__dict__")[name] = value
    else:
        raise AttributeError(f"'{name}' does not exist on {type(widget).__name__}")


def _no_bytes(array):
    raise TypeError("PythonQt cannot convert a QByteArray with bytes(); use data()")


def install():
    qt = sys.modules["qt"] = types.ModuleType("qt")
    for source in (QtCore, QtGui, QtWidgets):
        vars(qt).update({name: getattr(source, name) for name in dir(source) if name.startswith("Q")})
    qt.application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
    for each in list(vars(qt).values()):
        if isinstance(each, type) and issubclass(each, QtWidgets.QWidget):
            each.__getattribute__, each.__setattr__ = _get, _set
    QtCore.QByteArray.__bytes__ = _no_bytes
    return qt

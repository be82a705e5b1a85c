"""What survives a reset, and when it is saved."""

from evencell.bms import Bms
from evencell.store import Files, Record
from evencell_hal.compat import Json


class Memory:
    def __init__(self, bms: Bms, files: Files) -> None:
        self._bms = bms
        self._settings_record = Record(files, "settings")
        self.changes: Json = {}  # the user's settings, on top of the configuration
        try:
            self.changes = self._settings_record.load() or {}
            bms.settings.update(self.changes)
        except ValueError:
            bms.protection.latch("storage")
        self._unsaved = False

    def change_settings(self, changes: Json) -> None:
        self._bms.settings.update(changes)
        self.changes.update(changes)
        self._unsaved = True

    def due(self, elapsed_ms: int) -> bool:
        return self._unsaved

    def save(self) -> None:
        self._settings_record.save(self.changes)
        self._unsaved = False

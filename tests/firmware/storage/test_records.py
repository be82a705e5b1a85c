import pytest

from evencell.storage.records import BackupFiles, RamFiles, Record
from support import run_micropython

LITTLEFS = """
import vfs
from evencell.storage.records import Files, Record

class Cut(BaseException):
    pass

class Flash:
    def __init__(self, blocks):
        self.data, self.blocks, self.erases = bytearray(b"\\xff" * 4096 * blocks), blocks, [0] * blocks
        self.left = -1  # bytes until the power is cut
    def readblocks(self, block, buffer, offset=0):
        start = 4096 * block + offset
        buffer[:] = memoryview(self.data)[start : start + len(buffer)]
    def writeblocks(self, block, buffer, offset=0):
        start = 4096 * block + offset
        count = len(buffer) if self.left < 0 else min(self.left, len(buffer))
        self.data[start : start + count] = buffer[:count]
        if self.left >= 0:
            self.left -= count
            if count < len(buffer):
                raise Cut
    def ioctl(self, operation, block):
        if operation == 6:
            self.data[4096 * block : 4096 * (block + 1)] = b"\\xff" * 4096
            self.erases[block] += 1
        return {4: self.blocks, 5: 4096}.get(operation, 0)

def mount(flash):
    try:
        vfs.umount("/flash")
    except OSError:
        pass
    vfs.mount(vfs.VfsLfs2(flash, progsize=256), "/flash")
    return Record(Files(lambda: None, "/flash/"), "state")

def formatted(blocks):
    flash = Flash(blocks)
    vfs.VfsLfs2.mkfs(flash, progsize=256)
    return flash
"""

CUTS = """
flash, outcomes = formatted(8), set()
for old in (None, {"n": 1, "pad": "x" * SIZE}, {"n": 2, "pad": "y" * SIZE}):
    record = mount(flash)
    record.load()
    if old:
        record.save(old)
    image, new, cut = bytes(flash.data), {"n": 9, "pad": "z" * SIZE}, 0
    while True:
        record = mount(flash)
        record.load()
        flash.left = cut
        try:
            record.save(new)
            break
        except Cut:
            flash.left = -1
        found = mount(flash).load()
        assert found in (old, new), (cut, found)
        outcomes.add(found == new)
        flash.data[:], cut = image, cut + 1
    flash.left = -1
    assert mount(flash).load() == new and cut > SIZE
    flash.data[:] = image
print(sorted(outcomes))
"""


@pytest.mark.parametrize("size", [100, 1500])
@pytest.mark.slow
def test_a_power_cut_at_any_byte_on_real_littlefs_leaves_the_old_record_or_the_new(size):
    output = run_micropython(LITTLEFS + CUTS.replace("SIZE", str(size)), heap_bytes=4_000_000)
    assert output.splitlines()[-1] == "[False, True]"


@pytest.mark.long
def test_ten_years_of_saves_fit_a_picos_flash():
    # 30 days at the most that the firmware allows itself, a save a minute, on the 352 blocks.
    wear = """
flash = formatted(352)
record = mount(flash)
for n in range(30 * 1440):
    record.save({"n": n, "pad": "x" * 500})
print(max(flash.erases))
"""
    assert int(run_micropython(LITTLEFS + wear, heap_bytes=8_000_000)) * 3653 / 30 < 100_000


@pytest.mark.parametrize("make", [RamFiles, lambda: BackupFiles(bytearray(4096))])
def test_a_torn_file_as_fat_leaves_it_falls_back_on_the_other(make):
    files = make()
    record = Record(files, "state")
    for n in range(3):
        record.save({"n": n})
    whole = files.read("state_a")
    for length in range(len(whole)):
        files.write("state_a", whole[:length])
        assert Record(files, "state").load() == {"n": 1}


def test_a_torn_record_in_a_large_chip_is_not_read_at_length():
    files = BackupFiles(bytearray(b"EVS 1".ljust(16500, b"\xff").ljust(65536, b"\0")))
    get, counts = files._get, []
    files._get = lambda start, count: counts.append(count) or get(start, count)
    assert files.read("state_a") is None and sum(counts) < 2100


def test_a_cut_at_any_byte_of_backup_ram_leaves_the_old_record_or_the_new():
    ram = bytearray(b"\xa5" * 4096)
    state, log = Record(BackupFiles(ram), "state"), Record(BackupFiles(ram), "log")
    log.save({"rows": "x" * 950})
    for number in range(3):
        state.save({"n": number, "pad": "y" * 300 * number})
    before = bytes(ram)
    state.save({"n": 3, "pad": "z" * 500})
    outcomes = set()
    for cut in range(2048, 3072):
        files = BackupFiles(bytearray(ram[:cut] + before[cut:]))
        outcomes.add(Record(files, "state").load()["n"])
        assert Record(files, "log").load() == {"rows": "x" * 950}
    assert outcomes == {2, 3}

"""A clock, and just enough of a bus master to talk to a chip model."""


class Clock:
    now_s = 0.0

    def __call__(self):
        return self.now_s


def get(chip, register, size=2, signed=False):
    """Read a register over I2C."""
    chip.write(bytes([register]))
    return int.from_bytes(chip.read(size), signed=signed)


def put(chip, register, word):
    chip.write(bytes([register]) + word.to_bytes(2))


class SpiMaster:
    """Builds one device on its own clock. Frames are in hexadecimal."""

    def __init__(self, model, *arguments):
        self.now_s = 0.0
        self.chip = model(lambda: self.now_s, *arguments)

    def send(self, *frames, then_s=0.0):
        for frame in frames:
            self.chip.select()
            reply = bytes(map(self.chip.transfer, bytes.fromhex(frame)))
            self.chip.deselect()
        self.now_s += then_s
        return reply

    def read(self, command, count=1):
        return self.send(command + " 00" * count)[-count:].hex(" ").upper()

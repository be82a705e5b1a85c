from pathlib import Path

import click

from evencell_tools.commands import options
from evencell_tools.views.output import whole_file, write_text


@click.command("build")
@options.board
@options.cell
@options.nominal_ah
@options.policy
@click.option("--out", type=options.FOLDER, required=True)
@click.option(
    "--listing", type=options.FILE, help="Write a linked program's text, to read a traceback by."
)
def command(
    board: str,
    cell: str | None,
    nominal_ah: float | None,
    policy: str | None,
    out: Path,
    listing: Path | None,
) -> None:
    """Compile the firmware and a checked configuration.

    \b
    Example:
      evencell build --board pico-dual-flyback-6s --out build
    """
    from evencell_sim.builder.capacity import demand

    loaded, files = options.bundle_for(board, cell, nominal_ah, policy)
    if listing:
        from evencell_sim.builder import bundle

        write_text(
            listing, bundle.listing(*options.configured(board, cell, nominal_ah, policy), files)
        )
    for name, data in files.items():
        with whole_file(out / name, binary=True) as file:
            file.write(data)
    mcu = loaded.pins.mcu
    needs = demand(files, mcu)
    click.echo(f"Wrote {len(files)} files to {out}.")
    click.echo(
        f"With its records, the firmware takes {needs.disk_bytes // 1024} of the "
        f"{loaded.file.mcu}'s {mcu.filesystem_bytes // 1024} kB of disk"
        + (
            f", and {needs.heap_bytes // 1024} of its {mcu.heap_bytes // 1024} kB of memory."
            if mcu.heap_bytes
            else "."
        )
    )

"""`segue devices`."""

import click


@click.command()
@click.option("--test", is_flag=True, help="Play a tone on each output in turn, for a sound check.")
@click.option("--output", metavar="DEVICE", help="The device to test, in place of the default one.")
def devices(test: bool, output: str | None) -> None:
    """List the sound and MIDI devices."""
    from segue.improviser.io.devices import sound_devices
    from segue.improviser.io.midi import midi_ports
    from segue.improviser.io.outputs import SoundCard
    from segue.improviser.io.sound_check import BUFFER_S, sound_check

    if test:
        card = SoundCard(output, BUFFER_S)
        for channel in sound_check(card):
            click.echo(f"Output {channel} of {card.name}")
        return
    if output:
        raise click.UsageError("--output needs --test.")

    def described(inputs: bool) -> list[str]:
        return [
            f"{own.name}  [{own.back_end}, {own.channels or 'any'} channels, {own.sample_rate} Hz]"
            for own in sound_devices(inputs)
        ]

    for heading, names in (
        ("Sound outputs (--output)", described(False)),
        ("Sound inputs (--input)", described(True)),
        ("MIDI inputs (--midi)", midi_ports()),
        ("MIDI outputs (--midi-out)", midi_ports("MidiOut")),
    ):
        click.echo(f"{heading}:")
        click.echo("\n".join(f"  {number}  {name}" for number, name in enumerate(names, 1)) or "  none found")

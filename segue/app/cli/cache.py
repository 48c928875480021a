"""`segue cache`."""

import click


@click.command()
@click.option("--clear", is_flag=True, help="Empty it. Recordings are analysed again when they are next used.")
def cache(clear: bool) -> None:
    """Show where analyses are kept, and how much room they take."""
    from segue.common.cache_folder import cache_folder
    from segue.oracle.audio import cache as store

    if clear:
        click.echo(f"Freed {store.trim(0) / 1e6:.0f} MB.")
        if kept := len(store.entries()):
            files = "1 file is" if kept == 1 else f"{kept} files are"
            click.echo(f"{files} in use, and kept. Close Segue's window and any performance, and clear it again.")
    size_mb = sum(status.st_size for _, status in store.entries()) / 1e6
    click.echo(f"{cache_folder()} holds {size_mb:.0f} MB, and is kept under {store.limit_bytes() / 1e9:g} GB.")

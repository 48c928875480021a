"""`segue cache`."""

import click


@click.command()
@click.option("--clear", is_flag=True, help="Empty it. Recordings are analysed again when they are next used.")
def cache(clear: bool) -> None:
    """Show where analyses are kept, and how much room they take."""
    from segue.oracle.audio import cache as store

    if clear:
        click.echo(f"Freed {store.trim(0) / 1e6:.0f} MB.")
    size_mb = sum(status.st_size for _, status in store.entries()) / 1e6
    click.echo(f"{store.cache_folder()} holds {size_mb:.0f} MB, and is kept under {store.limit_bytes() / 1e9:g} GB.")

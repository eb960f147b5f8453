"""What `dashboard` and `demo` share."""

import click

http_port_option = click.option(
    "--http-port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help="The page's port.  [default: 8377, or any free one if that is busy]",
)

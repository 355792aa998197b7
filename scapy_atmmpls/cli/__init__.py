"""The ``atmmpls`` command.

Each module here whose name has no leading underscore is a verb, and defines ``command``. A verb imports the library
inside its function, so that ``--help`` stays quick.
"""

import importlib
import os
import pkgutil
import sys
from typing import Any

import click

from scapy_atmmpls import __version__
from scapy_atmmpls.cli._remarks import remark
from scapy_atmmpls.errors import AtmMplsError

COULD_NOT_RUN = 2
INTERRUPTED = 130


class Verbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader has seen enough, as `head` does. Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except KeyboardInterrupt:
            ctx.exit(INTERRUPTED)
        except AtmMplsError as error:
            remark(str(error))
        except OSError as error:
            remark(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        ctx.exit(COULD_NOT_RUN)


@click.group(cls=Verbs, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="atmmpls")
def main() -> None:
    """A workbench for MPLS over ATM and ATM over MPLS.

    New here? Try: atmmpls demo
    """

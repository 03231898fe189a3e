"""The `consortium-router` command. Exit 0 is success, 2 a wrong call or configuration, 1 anything else."""

import click

from router.cli import configure, doctor, import_vufind, run, status


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="consortium-router")
def main() -> None:
    """One service in front of all the library systems of a consortium.

    Start with `consortium-router demo`, then `init`, `check`, `doctor` and `serve`.
    """


for _command in (
    run.serve,
    run.demo,
    configure.init,
    configure.check,
    doctor.doctor,
    status.status,
    import_vufind.import_vufind,
):
    main.add_command(_command)

"""`python -m qnverify`."""

from qnverify.cli.main import main


def run() -> None:
    raise SystemExit(main())


if __name__ == "__main__":
    run()

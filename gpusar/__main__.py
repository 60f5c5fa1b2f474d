from gpusar.cli.main import program

raise SystemExit(program())

from gpusar.cli.main import main

raise SystemExit(main())

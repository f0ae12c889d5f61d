import sys

from fastlife._app.cli import main

sys.exit(main())

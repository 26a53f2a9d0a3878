import sys

from hpcws.cli.main import main

sys.exit(main())

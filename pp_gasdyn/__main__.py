"""`python -m pp_gasdyn` is the command `pp-gasdyn`."""

from pp_gasdyn._cli import main

if __name__ == "__main__":
    raise SystemExit(main())

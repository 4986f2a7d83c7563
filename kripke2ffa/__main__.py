from kripke2ffa.cli import main

main()

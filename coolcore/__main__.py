from coolcore.cli import main

main()

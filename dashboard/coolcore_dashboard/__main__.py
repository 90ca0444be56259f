from coolcore_dashboard.launcher import main

main()

from coolcore_dashboard.server.launcher import main

main()

from sweepmesh.cli.main import main

main()

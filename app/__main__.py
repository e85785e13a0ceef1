from forebay._cli.main import main

main()

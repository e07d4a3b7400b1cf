from secinvest.cli import main

main()

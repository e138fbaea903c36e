from bippt_bench.cli import main

main()

format: 1
algorithm: designer
random_plans: 1
workers: 1
stages: [{rounds: 2, designs: 2, level_designs: 0}]

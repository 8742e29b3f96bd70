format: 1
based_on: everyday
episodes: 7

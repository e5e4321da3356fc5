name: branin

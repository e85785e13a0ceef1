# A stand-in for your simulator: one reservoir over 20 years of made-up flows, which rations water when it is low.
$1 == "CAPACITY" { capacity = $2 }
$1 == "DEMAND" { demand = $2 }
$1 == "HEDGE" { below = $2; share = $3 }
END {
    storage = capacity
    for (month = 0; month < 240; month++) {
        storage += (12 + 3 * sin(month / 11)) * (1 + 0.8 * sin(month * 0.5236))
        release = storage < below ? share * demand : demand
        if (release > storage) release = storage
        storage -= release
        if (storage > capacity) storage = capacity
        shortfall += demand - release
        if (demand - release > worst) worst = demand - release
    }
    printf "shortfall = %.10g\nworst_month = %.10g\n", shortfall, worst > "reservoir.out"
}

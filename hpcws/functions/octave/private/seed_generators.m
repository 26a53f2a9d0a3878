% Each distribution has a generator of its own.
function seed_generators(number)
  number = mod(number, 2^32);
  generators = {"rand", "randn", "rande", "randg", "randp"};
  for index = 1:numel(generators)
    builtin(generators{index}, "state", [number, index]);
  end
end

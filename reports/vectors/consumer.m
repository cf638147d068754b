% How a project uses the vectors from Octave 7 or later: octave-cli consumer.m
pkg load queueing
file = jsondecode(fileread(fullfile(fileparts(mfilename("fullpath")), "standard.json")));
checked = 0;
for index = 1:numel(file.cases)
  vector = file.cases(index);
  if strncmp(vector.id, "single-chain", 12)
    once = ones(1, numel(vector.demands));
    [~, ~, ~, X] = qncsmva(vector.populations, vector.demands', once, once, vector.think_times);
    assert(X(1), str2double(vector.binary64.chains.c1.throughput), -1e-12);
    checked += 1;
  end
end
assert(checked > 0);
printf("%d cases agree\n", checked);

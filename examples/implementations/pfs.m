% All three algorithms behind the line protocol, for GNU Octave 7 or later.
%
%   pfscheck check --cmd "octave --no-gui --quiet --no-history pfs.m"

while true
  % fgetl and fgets look past the end of the line, and so would wait for the next message.
  try
    line = input("", "s");
  catch
    break;
  end
  % jsondecode may round a number's last digit, which is far less than the check allows.
  message = jsondecode(line);

  if strcmp(message.op, "start")
    run = message;
    x = message.x;
    total = 0;
  else
    grad = message.grad;
    s = message.s;
    if strcmp(run.algorithm, "ogd")
      eta = run.eta;
    else
      eta = run.c / sqrt(run.eps0 + total + strcmp(run.algorithm, "ada-current") * (grad' * grad));
    end
    total += grad' * grad;

    x -= eta * grad;
    violation = message.g - eta * (s' * grad) + run.rho;
    if violation > 0 && any(s)
      x -= violation / (s' * s) * s;
    end
    x *= run.R / max(norm(x), run.R);
  end

  % jsonencode keeps only 15 digits, and writes small numbers as 0.
  printf('{"x": [%s]}\n', sprintf("%.17g,", x)(1:end-1));
  fflush(stdout);
end

function qnverify_bridge(program)
  % Run a program that sets qnverify_value, and print the reply that bridge.py reads.
  lastwarn("");
  try
    evalin("base", program);
    value = encoded(evalin("base", "qnverify_value"));
    reply = ['{"value":' value ',"warning":' encoded(lastwarn()) '}'];
  catch failure
    where = encoded(users_line(failure.stack));
    reply = ['{"error":' encoded(failure.message) ',"where":' where '}'];
  end
  fputs(stdout, ["\nqnverify:" reply "\n"]);
  fflush(stdout);
end

function where = users_line(stack)
  % The innermost line that is neither ours nor Octave's own.
  where = "";
  own = [filesep version() filesep "m" filesep];
  for frame = stack(:)'
    is_users = isempty(strfind(frame.file, own)) && ~strncmp(frame.name, "qnverify_bridge", 15);
    if is_users && ~isempty(frame.file) && frame.line > 0
      where = sprintf("%s:%d", frame.file, frame.line);
      return;
    end
  end
end

function text = encoded(value)
  if ischar(value)
    value = value(:)';
    value(uint8(value) < 32) = " ";
    text = ['"' strrep(strrep(value, '\', '\\'), '"', '\"') '"'];
  elseif isstruct(value) && isscalar(value)
    pair = @(name) [encoded(name) ":" encoded(value.(name))];
    text = ["{" strjoin(cellfun(pair, fieldnames(value)', "UniformOutput", false), ",") "}"];
  elseif isstruct(value)
    text = encoded(num2cell(value));
  elseif iscell(value)
    text = ["[" strjoin(cellfun(@encoded, value(:)', "UniformOutput", false), ",") "]"];
  elseif ~isnumeric(value) || ~isreal(value)
    text = encoded(merge(isnumeric(value), "a complex number", ["a " class(value)]));
  elseif isempty(value)
    text = "[]";
  elseif isscalar(value)
    text = numbers(value);
  elseif isvector(value) || ndims(value) > 2
    text = ["[" numbers(value) "]"];
  else
    text = encoded(num2cell(full(value), 2));
  end
end

function text = numbers(values)
  % Seventeen digits name one binary64.
  text = sprintf("%.17g,", full(double(values)));
  text = strrep(strrep(text(1:end - 1), "Inf", "Infinity"), "NA", "NaN");
end

// Run the program on each line, and print the reply that bridge.py reads.
"use strict";
const fs = require("fs");
const path = require("path");
const readline = require("readline");
const vm = require("vm");
const { createRequire } = require("module");
const { pathToFileURL } = require("url");

const DECLARED = /^(?:export\s+)?(?:async\s+)?(?:function\*?|class|const|let|var)\s+([\w$]+)/gm;
const IS_MODULE = /^\s*(?:export\s|import\s[^(])/m;
let names = {};
let functions = [];
let warning = "";
console.warn = (...words) => { warning ||= words.join(" "); };

// A script's names are all those at its top level, whether it exports them or not.
function scriptNames(file, text) {
  const module = { exports: {} };
  const wrapped = `${text.replace(/^#!.*/, "")}\n;return (name) => eval(name);`;
  const parameters = ["exports", "require", "module", "__filename", "__dirname"];
  const lookUp = vm.compileFunction(wrapped, parameters, { filename: file }).call(
    module.exports, module.exports, createRequire(file), module, file, path.dirname(file));
  const found = {};
  for (const [, name] of text.matchAll(DECLARED)) {
    try { found[name] = lookUp(name); } catch { /* It was declared in a comment or a string. */ }
  }
  return [module.exports, found];
}

globalThis.qnverify_load = async (source, folder) => {
  const isFile = path.isAbsolute(source);
  const text = isFile ? fs.readFileSync(source, "utf8").replace(/^\ufeff/, "") : "";
  const resolver = createRequire(path.join(folder, "call.js"));
  const file = resolver.resolve(source);
  const [exported, declared] = isFile && !IS_MODULE.test(text)
    ? scriptNames(file, text) : [await import(pathToFileURL(file)), {}];
  const main = exported.default ?? exported;
  names = { ...declared, ...main, ...exported, require: resolver };
  if (typeof main === "function" && !Object.values(names).includes(main)) {
    names[main.name || path.parse(source).name.replace(/\W/g, "_")] = main;
  }
  for (const name of Object.keys(names)) {
    try { new Function(`"use strict"; let ${name};`); } catch { delete names[name]; }
  }
  if (typeof main === "function" && main.name && main.name !== "default") names[main.name] = main;
  return 0;
};

function* members(object) {
  const builtIn = [null, Object.prototype, Function.prototype];
  for (let level = object; !builtIn.includes(level); level = Object.getPrototypeOf(level)) {
    for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(level))) {
      if (name !== "constructor" && !name.startsWith("_")) yield [name, member];
    }
  }
}

function described(name, routine, isStatic = false) {
  const methodsOf = (owner, areStatic) => [...members(owner ?? null)]
    .filter(([, member]) => typeof member.value === "function")
    .map(([own, member]) => described(own, member.value, areStatic));
  const text = Function.prototype.toString.call(routine);
  const isClass = text.startsWith("class") || methodsOf(routine.prototype, false).length > 0;
  const methods = isClass ? [...methodsOf(routine.prototype, false), ...methodsOf(routine, true)] : [];
  return { name, text, is_class: isClass, is_static: isStatic, methods };
}

globalThis.qnverify_routines = () => Object.entries(names).flatMap(([name, value]) => {
  if (name === "require" || name.startsWith("_")) return [];
  if (typeof value === "function") return [described(name, value)];
  const isNamespace = value && Object.getPrototypeOf(value) === Object.prototype;
  return Object.entries(isNamespace ? value : {})
    .filter(([own, member]) => typeof member === "function" && names[own] !== member)
    .map(([own, member]) => described(`${name}.${own}`, member));
});

globalThis.qnverify_call = (handle, ...values) => functions[handle](...values);

function remote(routine, isGetter) {
  const handle = functions.push(routine) - 1;
  return `{"$function":${handle},"required":${routine.length},"getter":${isGetter}}`;
}

// JavaScript prints the shortest decimal that names the binary64, and NaN and Infinity as Python reads them.
function encoded(value, depth = 0) {
  if (value === undefined || value === null || depth > 8) return "null";
  if (typeof value === "number" || typeof value === "bigint") return String(value);
  if (typeof value === "function") return remote(value, false);
  if (typeof value !== "object") return JSON.stringify(value) ?? "null";
  if (typeof value.toNumber === "function") return encoded(value.toNumber());
  if (Array.isArray(value) || ArrayBuffer.isView(value)) {
    return `[${Array.from(value, (entry) => encoded(entry, depth + 1))}]`;
  }
  const entries = new Map();
  for (const [name, member] of members(value instanceof Map ? Object.fromEntries(value) : value)) {
    const method = member.get ?? member.value;
    const isMethod = typeof method === "function";
    if (!entries.has(name)) {
      entries.set(name, isMethod ? remote(method.bind(value), !!member.get) : encoded(method, depth + 1));
    }
  }
  return `{${[...entries].map(([name, text]) => `${JSON.stringify(name)}:${text}`)}}`;
}

function usersLine(error) {
  const frames = String(error?.stack ?? "").split("\n").filter((line) => /^\s+at /.test(line));
  const own = frames.find((line) => !/\(?node:|<anonymous>\)|eval at /.test(line) && !line.includes(__filename));
  return own?.match(/(?:\(|at )(?:file:\/\/)?([^()]+:\d+):\d+\)?$/)?.[1] ?? "";
}

async function reply(program) {
  if (!program.startsWith("qnverify_call(")) functions = [];
  warning = "";
  try {
    const scoped = new Function(...Object.keys(names), "qnverify_program", "return eval(qnverify_program)");
    const value = await scoped(...Object.values(names), program);
    return `{"value":${encoded(value)},"warning":${JSON.stringify(warning)}}`;
  } catch (error) {
    return JSON.stringify({ error: String(error).split("\n")[0], where: usersLine(error) });
  }
}

(async () => {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    process.stdout.write(`\nqnverify:${await reply(JSON.parse(line))}\n`);
  }
})();

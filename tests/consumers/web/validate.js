// Prints every error and warning that Khronos's validator finds in the files that are named.
const { readFileSync } = require("fs");
const { validateBytes } = require("gltf-validator");

(async () => {
  for (const path of process.argv.slice(2)) {
    const report = await validateBytes(new Uint8Array(readFileSync(path)));
    for (const { severity, code, pointer } of report.issues.messages) {
      if (severity < 2) console.log(path, code, pointer);
    }
  }
})();

// Prints what Microsoft's schema finds wrong with a Teams app manifest, as a JSON list.
const { readFileSync } = require("node:fs");
const Ajv = require("ajv-draft-04");

const manifest = JSON.parse(readFileSync(process.argv[2], "utf8"));
const schemas = `${process.env.NODE_PATH}/@microsoft/app-manifest/build/json-schemas`;
const schema = require(`${schemas}/teams/v${manifest.manifestVersion}/MicrosoftTeams.schema.json`);
const validate = new Ajv({ strict: false, allErrors: true, unicodeRegExp: false, validateFormats: false }).compile(schema);
validate(manifest);
console.log(JSON.stringify(validate.errors ?? []));

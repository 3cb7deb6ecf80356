module.exports = {
  ...require("../../jest.config"),
  rootDir: "../..",
  roots: ["<rootDir>/test/versions"],
  testPathIgnorePatterns: ["/node_modules/"],
  globalSetup: "<rootDir>/test/versions/install.js",
};

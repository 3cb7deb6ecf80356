module.exports = {
  ...require("../../jest.config"),
  rootDir: "../..",
  roots: ["<rootDir>/test/slow"],
  testPathIgnorePatterns: ["/node_modules/"],
};

// Says why tests were skipped. With INSTALLED_PROGRAMS set, a skip that blames none but those fails the run.
module.exports = class SkipReporter {
  onRunComplete(_, { testResults }) {
    const installed = process.env.INSTALLED_PROGRAMS?.split(" ");
    const skipped = testResults
      .flatMap((file) => file.testResults)
      .filter(({ status }) => !/passed|failed/.test(status));
    for (const { fullName } of skipped) {
      const missing = /\(skipped: (.*?) not installed\)/.exec(fullName)?.[1].split(", ") ?? [];
      if (missing.length > 0) console.error(fullName);
      if (installed && missing.every((program) => installed.includes(program))) {
        this.error = new Error(`"${fullName}" was skipped, though this machine has what it needs`);
        console.error(this.error.message);
      }
    }
  }

  getLastError() {
    return this.error;
  }
};

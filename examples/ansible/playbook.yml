# Installs the pg_hba.conf beside this file on each server. It needs pg-hba on the PATH of the control node, which
# reaches the servers with its own SSH config. A host's pg_hba_flags adds to the flags, as in ["-p", "5433"].
- name: Manage pg_hba.conf
  hosts: databases
  gather_facts: false
  serial: 1 # The first failure stops the rest.
  tasks:
    - name: Install pg_hba.conf
      delegate_to: localhost
      ansible.builtin.command:
        argv: "{{ command + pg_hba_flags | default([]) + (['--dry-run'] if ansible_check_mode else []) }}"
        chdir: "{{ playbook_dir }}"
      vars:
        command: [pg-hba, apply, pg_hba.conf, --format, json, --ssh, "{{ inventory_hostname }}", --run-as, postgres]
      check_mode: false # With --check it runs as a dry run. A play's `check_mode: true` doesn't make it one.
      register: result
      changed_when: result.rc == 0 and (result.stdout | from_json).changed

    - name: Show what changed, and the warnings
      ansible.builtin.debug:
        var: result.stderr_lines
      when: result.changed or (result.stdout | from_json).warnings | length > 0

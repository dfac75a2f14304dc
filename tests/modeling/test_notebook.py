"""Models, helpers and classes from the cells of a real IPython kernel compile."""

from jupyter_client.manager import start_new_kernel

CELLS = [
    "%xmode Plain\nimport simpy, simopt_rs as so\nfrom dataclasses import dataclass\nNEED = 2",
    "@dataclass\nclass Job:\n    größe: int\n    def run(self, env):\n        yield env.timeout(self.größe * NEED)",
    "é, first, second = 'é', lambda: 1, lambda: 10",
    "%config Completer.greedy = False\n@so.model\ndef model(env):\n"
    "    env.run(env.process(Job(second() + first()).run(env)))\n    print('ends at', env.now)\n    return env.now",
    "print(so.simulate(model, replications=1, engine='native').engine)",
    "NEED = 3\ndef first(): return 2",
    "print(so.simulate(model, replications=1, engine='native').engine)",
]


def test_a_model_from_a_notebook_runs_natively(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    manager, client = start_new_kernel(kernel_name="python3", startup_timeout=120)
    printed = []
    try:
        for cell in CELLS:
            reply = client.execute_interactive(
                cell, timeout=120, output_hook=lambda out: printed.append(out["content"].get("text", ""))
            )
            assert reply["content"]["status"] == "ok", reply["content"].get("evalue")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert "".join(printed).splitlines()[-4:] == ["ends at 22", "native", "ends at 36", "native"]

import types

from bss_env.core import compiled


def test_the_clock_stops_while_a_kernel_compiles_and_for_nobody_elses(monkeypatch, caplog):
    now = [0.0]
    monkeypatch.setattr(compiled.time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(compiled, "_COMPILING", listener := compiled._Compiling())
    monkeypatch.setattr(compiled, "_KERNELS", {min})

    def compile_for(seconds, function, within=lambda: None):
        event = types.SimpleNamespace(data={"dispatcher": types.SimpleNamespace(py_func=function)})
        listener.on_start(event)
        within()
        now[0] += seconds
        listener.on_end(event)

    compile_for(5, max)
    assert (compiled.clock(), caplog.messages) == (5, [])
    compile_for(7, min, within=lambda: compile_for(3, max))
    compile_for(2, min)
    assert compiled.clock() == 5
    assert len(caplog.messages) == 1 and "Compiling" in caplog.text

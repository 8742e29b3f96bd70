using System;
using System.Threading.Tasks;
using Unity.MLAgents;
using Unity.MLAgents.SideChannels;
using UnityEngine;

namespace Garagelab
{
    /// <summary>The only component that the scene needs. Each frame is one exchange with Python.</summary>
    [DisallowMultipleComponent]
    public sealed class GaragelabPlayer : MonoBehaviour
    {
        RawBytesChannel channel;
        Stage stage;
        Session session;
        CarAgent agent;
        Task work = Task.CompletedTask;

        void Start()
        {
#if UNITY_EDITOR && GARAGELAB_ANALYTICS_MODULE
            if (UnityEditor.EditorAnalytics.enabled)
            {
                Leave("ML-Agents would report this run to Unity. Disable the built-in package Unity Analytics "
                    + "in the Package Manager, or use a built player.");
                return;
            }
#endif
            Application.runInBackground = true;
            Application.targetFrameRate = -1;
            QualitySettings.vSyncCount = 0;
            Academy.Instance.AutomaticSteppingEnabled = false; // the first use of the Academy connects
            if (!Academy.Instance.IsCommunicatorOn)
            {
                Leave("ML-Agents did not connect. If there is an error above, that is why. "
                    + "If not, nothing is listening: start garagelab with --backend unity first.");
                return;
            }
            channel = new RawBytesChannel(new Guid(Wire.Channel));
            SideChannelManager.RegisterSideChannel(channel);
            stage = new Stage(transform);
            session = new Session(stage);
            agent = CarAgent.Create(transform, session);
        }

        void Update()
        {
            // A GLB loads over several frames, and Python waits meanwhile.
            if (agent == null || !work.IsCompleted || !Academy.IsInitialized) return;
            foreach (var reply in session.TakeReplies()) channel.SendRawBytes(reply);
            agent.RequestDecision();
            Academy.Instance.EnvironmentStep();
            work = session.Receive(channel.GetAndClearReceivedMessages(), agent.Speed, agent.Steer);
        }

        void OnDestroy()
        {
            if (channel != null) SideChannelManager.UnregisterSideChannel(channel);
            stage?.Dispose();
        }

        static void Leave(string reason)
        {
            Debug.LogError($"Garagelab error: {reason}");
#if UNITY_EDITOR
            UnityEditor.EditorApplication.isPlaying = false;
#else
            Application.Quit(1);
#endif
        }
    }
}
